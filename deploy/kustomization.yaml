# Three NATS nodes, two coordinators and two workers. Name your image at the end of this file.
# Then, from the root of the repository:
#
#   kubectl create secret generic tidegraph \
#     --from-literal=token="$(openssl rand -hex 24)" \
#     --from-literal=route-password="$(openssl rand -hex 24)"
#   kubectl apply -k deploy
#
# --from-file will do as well. The newline at the end of a file is not taken for part of the secret.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [kubernetes/nats.yaml, kubernetes/coordinator.yaml, kubernetes/worker.yaml]
configMapGenerator:
  - name: tidegraph-nats
    files: [nats.conf, start-nats.sh]
# Name the image that you have built and pushed.
images:
  - { name: tidegraph, newName: tidegraph, newTag: latest }
