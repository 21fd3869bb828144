apiVersion: v2
name: comarca
description: Connected, balanced and compact sales and delivery territories, with a proved gap
type: application
version: 0.1.0
appVersion: "0.1.0"
kubeVersion: ">=1.25.0-0"
