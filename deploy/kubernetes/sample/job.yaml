apiVersion: batch/v1
kind: Job
metadata:
  name: disos-sample
spec:
  # A client gives up after 5 s on a coordinator that is still starting.
  backoffLimit: 10
  podFailurePolicy:
    rules:
      - action: Ignore
        onPodConditions:
          - {type: DisruptionTarget, status: "True"}
      # Bad input would end the same way again. Code 3 is left out: a deleted pod exits with it too.
      - action: FailJob
        onExitCodes: {operator: In, values: [2]}
  template:
    metadata:
      labels: {app.kubernetes.io/name: disos, app.kubernetes.io/component: client}
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: client
          image: disos
          args:
            - minimize
            - /problem/problem.poly
            - --over=sphere
            - --cluster=/access/access.json
            # With the Job's id as the key, a replacement pod follows the same search.
            - --key=$(JOB_UID)
            - --json
          env:
            - name: JOB_UID
              valueFrom:
                fieldRef:
                  fieldPath: metadata.labels['batch.kubernetes.io/controller-uid']
          resources:
            requests: {cpu: 100m, memory: 256Mi}
            limits: {cpu: "1", memory: 256Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: access, mountPath: /access, readOnly: true}
            - {name: problem, mountPath: /problem, readOnly: true}
      volumes:
        - name: access
          secret: {secretName: disos-access, defaultMode: 0440}
        - name: problem
          configMap: {name: disos-sample}
