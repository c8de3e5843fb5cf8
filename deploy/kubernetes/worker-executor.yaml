apiVersion: apps/v1
kind: Deployment
metadata:
  name: worker-executor
spec:
  # The autoscaler below sets the replicas.
  selector:
    matchLabels: { app.kubernetes.io/name: worker-executor }
  template:
    metadata:
      labels: { app.kubernetes.io/name: worker-executor, app.kubernetes.io/part-of: keelson }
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
            matchLabels: { app.kubernetes.io/name: worker-executor }
      containers:
        - name: worker-executor
          image: keelson
          args: [serve, worker-executor]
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
            requests: { cpu: '1', memory: 2Gi }
            limits: { memory: 3584Mi }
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
  name: worker-executor
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app.kubernetes.io/name: worker-executor }
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: worker-executor
spec:
  scaleTargetRef: { apiVersion: apps/v1, kind: Deployment, name: worker-executor }
  minReplicas: 3
  maxReplicas: 12
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: { type: Utilization, averageUtilization: 70 }
  behavior:
    # Each change moves shards, and their workers must wake again.
    scaleDown:
      stabilizationWindowSeconds: 300
      policies:
        - { type: Pods, value: 1, periodSeconds: 60 }
