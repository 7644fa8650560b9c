apiVersion: apps/v1
kind: Deployment
metadata:
  name: kvart-worker
spec:
  # One is enough. More share the areas.
  replicas: 1
  selector:
    matchLabels:
      app.kubernetes.io/component: worker
  template:
    metadata:
      labels:
        app.kubernetes.io/component: worker
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9000"
    spec:
      terminationGracePeriodSeconds: 60
      serviceAccountName: kvart
      # These would be variables named KVART_…, among the settings.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: worker
          image: kvart
          args: [worker, --host, 0.0.0.0, --metrics-port, "9000"]
          envFrom:
            - configMapRef: {name: kvart}
            - secretRef: {name: kvart}
          # Named one by one, so that a missing key stops the pod. kvart would otherwise fall back on SQLite.
          env:
            - name: KVART_DATABASE_URL
              valueFrom:
                secretKeyRef: {name: kvart, key: KVART_DATABASE_URL}
            - name: KVART_KAFKA_BOOTSTRAP_SERVERS
              valueFrom:
                secretKeyRef: {name: kvart, key: KVART_KAFKA_BOOTSTRAP_SERVERS}
          ports:
            - {name: metrics, containerPort: 9000}
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 20
            timeoutSeconds: 10
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 10
            timeoutSeconds: 10
          resources:
            requests: {cpu: 250m, memory: 512Mi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
            - {name: smime, mountPath: /etc/kvart, readOnly: true}
      volumes:
        - name: tmp
          emptyDir: {}
        - name: smime
          secret: {secretName: kvart-smime, optional: true}
