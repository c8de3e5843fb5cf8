apiVersion: v1
kind: ConfigMap
metadata:
  name: settings
data:
  KEELSON_NATS: nats://nats-0.nats:4222,nats://nats-1.nats:4222,nats://nats-2.nats:4222
  KEELSON_NATS_USER: keelson
  KEELSON_REPLICAS: '3'
  # A cluster does not tell its size. Keep this below max_file_store in nats.conf.
  KEELSON_STORE_BYTES: 15GiB
  KEELSON_HOST: 0.0.0.0
  # With these, an executor or a gateway answers 503 before its container's memory runs out.
  KEELSON_THREADS: '2'
  KEELSON_LIMIT_LIVE_MEMORY_BYTES: 1GiB
  KEELSON_LIMIT_PENDING_BYTES: 128MiB
