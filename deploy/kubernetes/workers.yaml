apiVersion: apps/v1
kind: Deployment
metadata:
  name: disos-worker
spec:
  # No replicas here, or each apply would undo the autoscaler's work.
  selector:
    matchLabels: {app.kubernetes.io/name: disos, app.kubernetes.io/component: worker}
  template:
    metadata:
      labels: {app.kubernetes.io/name: disos, app.kubernetes.io/component: worker}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: worker
          image: disos
          args: [worker, --cluster=/access/access.json, --log-format=json]
          # Ready means that it can reach the coordinator. A hung worker exits, so it needs no liveness probe.
          readinessProbe:
            exec:
              command: [/disos, health, --cluster=/access/access.json]
            periodSeconds: 30
            timeoutSeconds: 10
          # The worker takes its threads and its memory from these limits.
          resources:
            requests: {cpu: "2", memory: 4Gi}
            limits: {cpu: "2", memory: 4Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: access, mountPath: /access, readOnly: true}
      volumes:
        - name: access
          secret: {secretName: disos-access, defaultMode: 0440}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: disos-worker
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: disos-worker}
  minReplicas: 1
  maxReplicas: 16
  metrics:
    # Workers are fully busy while regions wait, so a target of 50% doubles them at each step.
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 50}
  behavior:
    scaleDown:
      stabilizationWindowSeconds: 120
