# Needs a Secret named `keelson` with the keys `token` and `nats-password`: see docs/deployment.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: keelson
resources:
  - namespace.yaml
  - settings.yaml
  - nats.yaml
  - gateway.yaml
  - rib-compiler.yaml
  - component-registry.yaml
  - worker-executor.yaml
  - riap-meta.yaml
  - network-policy.yaml
configMapGenerator:
  - name: nats
    files: [nats.conf]
images:
  # Build the Dockerfile, push it, and add its name here as `newName`.
  - name: keelson
    newTag: 0.2.0
