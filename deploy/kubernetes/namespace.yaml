apiVersion: v1
kind: Namespace
metadata:
  name: disos
  labels:
    pod-security.kubernetes.io/enforce: restricted
