{{- if .Values.worker.keda.enabled }}
{{- $keda := .Values.worker.keda }}
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  {{- include "comarca.metadata" (list . "worker") | nindent 2 }}
spec:
  scaleTargetRef: {name: {{ include "comarca.name" . }}-worker}
  # Never zero: workers also fire the schedules and send the callbacks.
  minReplicaCount: {{ $keda.minReplicas }}
  maxReplicaCount: {{ $keda.maxReplicas }}
  triggers:
    - type: prometheus
      metadata:
        serverAddress: {{ $keda.prometheusAddress | default (printf "http://prometheus-operated.%s:9090" .Release.Namespace) | quote }}
        # Running jobs count too, or an empty queue would scale busy workers away.
        query: sum(max by (state) (comarca_jobs{job="{{ include "comarca.job" . }}", state=~"queued|running"}))
        threshold: {{ quote .Values.worker.slots }}
{{- end }}
