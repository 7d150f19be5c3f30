apiVersion: v1
kind: Service
metadata:
  name: disos-coordinator
spec:
  # Headless, as a StatefulSet requires. Callers look the name up at each reconnection.
  clusterIP: None
  selector: {app.kubernetes.io/name: disos, app.kubernetes.io/component: coordinator}
  ports:
    - {name: grpc, port: 7411}
    - {name: metrics, port: 9411}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: disos-coordinator
spec:
  serviceName: disos-coordinator
  # A second replica would be a second cluster, with jobs of its own.
  replicas: 1
  selector:
    matchLabels: {app.kubernetes.io/name: disos, app.kubernetes.io/component: coordinator}
  template:
    metadata:
      labels: {app.kubernetes.io/name: disos, app.kubernetes.io/component: coordinator}
    spec:
      terminationGracePeriodSeconds: 60
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: coordinator
          image: disos
          args:
            - coordinator
            - --state=/data
            - --access=/access/access.json
            # IPv6 and IPv4 alike, so the probes can dial 127.0.0.1, which every pod has.
            - "--listen=[::]:7411"
            - "--metrics=[::]:9411"
            - --log-format=json
          ports:
            - {name: grpc, containerPort: 7411}
            - {name: metrics, containerPort: 9411}
          # The kubelet's gRPC probe does not speak TLS. Loading a large search takes a while.
          startupProbe:
            exec:
              command: [/disos, health, --cluster=/access/access.json, "--address=127.0.0.1:7411"]
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 120
          readinessProbe:
            exec:
              command: [/disos, health, --cluster=/access/access.json, "--address=127.0.0.1:7411"]
            periodSeconds: 10
            timeoutSeconds: 5
          livenessProbe:
            exec:
              command: [/disos, health, --cluster=/access/access.json, "--address=127.0.0.1:7411"]
            periodSeconds: 20
            timeoutSeconds: 10
            failureThreshold: 6
          resources:
            requests: {cpu: 500m, memory: 2Gi}
            limits: {cpu: "2", memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: state, mountPath: /data}
            - {name: access, mountPath: /access, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        # The identity must lie beside the access file.
        - name: access
          projected:
            defaultMode: 0440
            sources:
              - secret: {name: disos-access}
              - secret: {name: disos-identity}
        - name: tmp
          emptyDir: {}
  volumeClaimTemplates:
    - metadata:
        name: state
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 10Gi}
