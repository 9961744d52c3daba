# State lives in Kafka, so the pods need no volume. They share the partitions as a consumer group.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: castplan
  labels: { app.kubernetes.io/name: castplan }
spec:
  replicas: 2
  strategy:
    rollingUpdate: { maxSurge: 1, maxUnavailable: 0 }
  selector:
    matchLabels: { app.kubernetes.io/name: castplan }
  template:
    metadata:
      labels: { app.kubernetes.io/name: castplan }
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "8460"
    spec:
      automountServiceAccountToken: false
      # Service links would add variables such as CASTPLAN_PORT among the daemon's settings.
      enableServiceLinks: false
      # Longer than --stop-timeout, so that the commit in flight can end.
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        seccompProfile: { type: RuntimeDefault }
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app.kubernetes.io/name: castplan }
      containers:
        - name: castplan
          image: castplan:0.1.0
          args: [run]
          ports:
            - { name: http, containerPort: 8460 }
          envFrom:
            - configMapRef: { name: castplan }
          env:
            - name: CASTPLAN_TOKEN
              valueFrom:
                secretKeyRef: { name: castplan, key: token }
          # One core for events and one for each worker. A CPU limit would only add lag.
          resources:
            requests: { cpu: "2", memory: 1Gi }
            limits: { memory: 4Gi }
          startupProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 2
            failureThreshold: 60
          # A daemon too busy to answer gets CASTPLAN_STUCK_AFTER seconds, like any slow step.
          # Killing it sooner would only hand the same batch to each replica in turn.
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 31
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            periodSeconds: 5
            timeoutSeconds: 5
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: tmp, mountPath: /tmp }
      volumes:
        - name: tmp
          emptyDir: { sizeLimit: 256Mi }
---
# Headless, because each pod answers for its own networks only.
apiVersion: v1
kind: Service
metadata:
  name: castplan
  labels: { app.kubernetes.io/name: castplan }
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: { app.kubernetes.io/name: castplan }
  ports:
    - { name: http, port: 8460, targetPort: http }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: castplan
  labels: { app.kubernetes.io/name: castplan }
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app.kubernetes.io/name: castplan }
