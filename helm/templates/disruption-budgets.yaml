{{- range $component := list "api" "worker" }}
{{- $budget := (get $.Values $component).disruptionBudget }}
{{- if $budget.enabled }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  {{- include "comarca.metadata" (list $ $component) | nindent 2 }}
spec:
  maxUnavailable: {{ toJson $budget.maxUnavailable }}
  selector:
    matchLabels:
      {{- include "comarca.selector" (list $ $component) | nindent 6 }}
{{- end }}
{{- end }}
