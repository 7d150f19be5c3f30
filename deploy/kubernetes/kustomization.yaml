# disos access deploy/kubernetes/access.json --advertise disos-coordinator:7411
# kubectl apply -k deploy/kubernetes
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: disos
resources:
  - namespace.yaml
  - coordinator.yaml
  - workers.yaml
  - network.yaml
images:
  # Set newName to where you pushed the image.
  - name: disos
    newName: disos
    newTag: 0.1.0
secretGenerator:
  - name: disos-access
    files: [access.json]
  - name: disos-identity
    files: [access.json.identity]
generatorOptions:
  # Jobs outside this kustomization mount the access file by name.
  disableNameSuffixHash: true
