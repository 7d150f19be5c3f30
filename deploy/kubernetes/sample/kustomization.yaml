# kubectl apply -k deploy/kubernetes/sample
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: disos
resources:
  - job.yaml
images:
  # Set newName to where you pushed the image.
  - name: disos
    newName: disos
    newTag: 0.1.0
configMapGenerator:
  - name: disos-sample
    files: [problem.poly]
