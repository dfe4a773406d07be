# kubectl create secret generic tidegraph --from-file=token --from-file=route-password
# kubectl apply -k deploy
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [kubernetes/nats.yaml, kubernetes/coordinator.yaml, kubernetes/worker.yaml]
configMapGenerator:
  - name: tidegraph-nats
    files: [nats.conf]
# Name the image that you have built and pushed.
images:
  - { name: tidegraph, newName: tidegraph, newTag: latest }
