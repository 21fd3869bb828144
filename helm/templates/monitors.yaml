{{- if .Values.monitors.enabled }}
{{- range $component, $port := dict "api" "http" "worker" "metrics" }}
---
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  {{- include "comarca.metadata" (list $ $component) | nindent 2 }}
    {{- with $.Values.monitors.labels }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
spec:
  selector:
    matchLabels:
      {{- include "comarca.selector" (list $ $component) | nindent 6 }}
  podMetricsEndpoints:
    - port: {{ $port }}
      path: /metrics
      interval: {{ $.Values.monitors.interval }}
      relabelings:
        - {targetLabel: job, replacement: {{ include "comarca.job" $ | quote }}}
{{- end }}
{{- end }}
