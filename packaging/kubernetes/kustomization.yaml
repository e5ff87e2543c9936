apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - service.yaml
  - statefulset.yaml
images:
  - name: docketd
    # Set these to where you pushed the image.
    newName: docketd
    newTag: local
