apiVersion: apps/v1
kind: Deployment
metadata:
  name: rib-compiler
spec:
  replicas: 2
  selector:
    matchLabels: { app.kubernetes.io/name: rib-compiler }
  template:
    metadata:
      labels: { app.kubernetes.io/name: rib-compiler, app.kubernetes.io/part-of: keelson }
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
            matchLabels: { app.kubernetes.io/name: rib-compiler }
      containers:
        - name: rib-compiler
          image: keelson
          args: [serve, rib-compiler]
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
            requests: { cpu: 100m, memory: 192Mi }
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
  name: rib-compiler
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app.kubernetes.io/name: rib-compiler }
