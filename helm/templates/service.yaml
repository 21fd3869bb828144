{{- $this := list . "api" }}
apiVersion: v1
kind: Service
metadata:
  {{- include "comarca.metadata" $this | nindent 2 }}
  {{- with .Values.service.annotations }}
  annotations: {{ toJson . }}
  {{- end }}
spec:
  type: {{ .Values.service.type }}
  selector:
    {{- include "comarca.selector" $this | nindent 4 }}
  ports:
    - {name: http, port: {{ .Values.service.port }}, targetPort: http}
