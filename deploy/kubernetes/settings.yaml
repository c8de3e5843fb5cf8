apiVersion: v1
kind: ConfigMap
metadata:
  name: settings
data:
  KEELSON_NATS: nats://nats-0.nats:4222,nats://nats-1.nats:4222,nats://nats-2.nats:4222
  KEELSON_NATS_USER: keelson
  KEELSON_REPLICAS: '3'
  KEELSON_HOST: 0.0.0.0
  KEELSON_THREADS: '2'
