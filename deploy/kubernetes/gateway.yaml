apiVersion: apps/v1
kind: Deployment
metadata:
  name: gateway
spec:
  replicas: 2
  selector:
    matchLabels: { app.kubernetes.io/name: gateway }
  template:
    metadata:
      labels: { app.kubernetes.io/name: gateway, app.kubernetes.io/part-of: keelson }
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
            matchLabels: { app.kubernetes.io/name: gateway }
      containers:
        - name: gateway
          image: keelson
          args: [serve, gateway]
          envFrom:
            - configMapRef: { name: settings }
          env:
            - name: KEELSON_NATS_PASSWORD
              valueFrom:
                secretKeyRef: { name: keelson, key: nats-password }
            - name: KEELSON_TOKEN
              valueFrom:
                secretKeyRef: { name: keelson, key: token }
          ports:
            - { name: http, containerPort: 9006 }
            - { name: grpc, containerPort: 9007 }
            - { name: admin, containerPort: 9881 }
            - { name: riap, containerPort: 9882 }
            - { name: health, containerPort: 9883 }
          readinessProbe:
            httpGet: { path: /readyz, port: health }
            periodSeconds: 5
            timeoutSeconds: 5
          livenessProbe:
            httpGet: { path: /healthz, port: health }
            initialDelaySeconds: 10
            timeoutSeconds: 5
          # Traffic keeps coming for a moment after a pod is told to stop.
          lifecycle:
            preStop:
              exec: { command: [sleep, '5'] }
          resources:
            requests: { cpu: 500m, memory: 256Mi }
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
  name: gateway
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app.kubernetes.io/name: gateway }
---
# Deployed APIs: this is the one to put behind an Ingress or a load balancer.
apiVersion: v1
kind: Service
metadata:
  name: gateway
spec:
  selector: { app.kubernetes.io/name: gateway }
  ports:
    - { name: http, port: 9006, targetPort: http }
    - { name: grpc, port: 9007, targetPort: grpc }
---
apiVersion: v1
kind: Service
metadata:
  name: admin
spec:
  selector: { app.kubernetes.io/name: gateway }
  ports:
    - { name: admin, port: 9881, targetPort: admin }
    - { name: riap, port: 9882, targetPort: riap }
