{{- if .Values.alerts.enabled }}
{{- $ours := printf "job=%q" (include "comarca.job" .) }}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  {{- include "comarca.metadata" (list . "alerts") | nindent 2 }}
    {{- with .Values.alerts.labels }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
spec:
  {{- .Files.Get "files/alerts.yaml" | replace `job=~".+"` $ours | fromYaml | toYaml | nindent 2 }}
{{- end }}
