apiVersion: v1
kind: Namespace
metadata:
  name: keelson
  labels:
    pod-security.kubernetes.io/enforce: restricted
