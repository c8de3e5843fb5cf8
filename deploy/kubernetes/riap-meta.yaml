apiVersion: apps/v1
kind: Deployment
metadata:
  name: riap-meta
spec:
  replicas: 2
  selector:
    matchLabels: { app.kubernetes.io/name: riap-meta }
  template:
    metadata:
      labels: { app.kubernetes.io/name: riap-meta, app.kubernetes.io/part-of: keelson }
      annotations: { prometheus.io/scrape: 'true', prometheus.io/port: '9883' }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 40
      securityContext:
        runAsNonRoot: true
        runAsUser: 1000
        runAsGroup: 1000
        fsGroup: 1000
        seccompProfile: { type: RuntimeDefault }
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app.kubernetes.io/name: riap-meta }
      containers:
        - name: riap-meta
          image: keelson
          args: [serve, riap-meta]
          envFrom:
            - configMapRef: { name: settings }
          env:
            - name: KEELSON_NATS_PASSWORD
              valueFrom:
                secretKeyRef: { name: keelson, key: nats-password }
          ports:
            - { name: health, containerPort: 9883 }
          readinessProbe:
            httpGet: { path: /readyz, port: health }
            periodSeconds: 5
            timeoutSeconds: 5
          livenessProbe:
            httpGet: { path: /healthz, port: health }
            initialDelaySeconds: 10
            timeoutSeconds: 5
          resources:
            requests: { cpu: 50m, memory: 128Mi }
            limits: { memory: 1Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: tmp, mountPath: /tmp }
      volumes:
        - name: tmp
          emptyDir: { sizeLimit: 1Gi }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: riap-meta
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app.kubernetes.io/name: riap-meta }
