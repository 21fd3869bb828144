{{/* Short enough to leave room for a suffix within 63 characters. */}}
{{- define "comarca.name" -}}
{{- $name := ternary .Release.Name (printf "%s-comarca" .Release.Name) (contains "comarca" .Release.Name) -}}
{{- $name | trunc 53 | trimSuffix "-" -}}
{{- end }}

{{/* The `job` label of every series that this release's monitors scrape. */}}
{{- define "comarca.job" -}}
{{ .Release.Namespace }}/{{ include "comarca.name" . }}
{{- end }}

{{/* The next three take (list $ COMPONENT). */}}
{{- define "comarca.selector" -}}
app.kubernetes.io/name: comarca
app.kubernetes.io/instance: {{ (first .).Release.Name | quote }}
app.kubernetes.io/component: {{ last . }}
{{- end }}

{{- define "comarca.labels" -}}
{{- $root := first . -}}
{{ include "comarca.selector" . }}
app.kubernetes.io/version: {{ $root.Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ $root.Release.Service }}
helm.sh/chart: {{ $root.Chart.Name }}-{{ $root.Chart.Version }}
{{- end }}

{{/* Ends inside `labels`, so that more can follow. */}}
{{- define "comarca.metadata" -}}
name: {{ include "comarca.name" (first .) }}-{{ last . }}
namespace: {{ (first .).Release.Namespace | quote }}
labels:
  {{- include "comarca.labels" . | nindent 2 }}
{{- end }}
