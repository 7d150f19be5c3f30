# Every disos pod may call the coordinator and look up names, and nothing else.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: disos
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: disos}
  policyTypes: [Ingress, Egress]
  egress:
    - to:
        - podSelector:
            matchLabels: {app.kubernetes.io/name: disos, app.kubernetes.io/component: coordinator}
      ports:
        - {protocol: TCP, port: 7411}
    # Any address, since clusters differ in where their resolver runs.
    - ports:
        - {protocol: UDP, port: 53}
        - {protocol: TCP, port: 53}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: disos-coordinator
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: disos, app.kubernetes.io/component: coordinator}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {app.kubernetes.io/name: disos}
      ports:
        - {protocol: TCP, port: 7411}
    # Metrics need no token, so a namespace must be labelled to read them.
    - from:
        - namespaceSelector:
            matchLabels: {disos-metrics: allowed}
      ports:
        - {protocol: TCP, port: 9411}
