# Leave this file out if you have a NATS cluster, and point TIDEGRAPH_NATS at that.
apiVersion: v1
kind: Service
metadata: { name: tidegraph-nats }
spec:
  clusterIP: None
  # Nodes have to find each other before any is ready.
  publishNotReadyAddresses: true
  selector: { app: tidegraph-nats }
  ports:
    - { name: client, port: 4222 }
    - { name: route, port: 6222 }
---
apiVersion: apps/v1
kind: StatefulSet
metadata: { name: tidegraph-nats }
spec:
  serviceName: tidegraph-nats
  replicas: 3
  podManagementPolicy: Parallel
  selector: { matchLabels: { app: tidegraph-nats } }
  template:
    metadata: { labels: { app: tidegraph-nats } }
    spec:
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext: { runAsNonRoot: true, runAsUser: 1000, fsGroup: 1000 }
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector: { matchLabels: { app: tidegraph-nats } }
      containers:
        - name: nats
          image: nats:2.14-alpine
          command: [sh, /etc/nats/start-nats.sh]
          env:
            - { name: NATS_NAME, valueFrom: { fieldRef: { fieldPath: metadata.name } } }
            - { name: TIDEGRAPH_TOKEN, valueFrom: { secretKeyRef: { name: tidegraph, key: token } } }
            - { name: NATS_ROUTE_PASSWORD, valueFrom: { secretKeyRef: { name: tidegraph, key: route-password } } }
            - { name: NATS_LISTEN, value: "0.0.0.0:4222" }
            - { name: NATS_ROUTE_LISTEN, value: "0.0.0.0:6222" }
            - { name: NATS_HTTP, value: "0.0.0.0:8222" }
            - { name: NATS_STORE, value: /data }
            - name: NATS_PEERS
              value: >-
                tidegraph-nats-0.tidegraph-nats:6222
                tidegraph-nats-1.tidegraph-nats:6222
                tidegraph-nats-2.tidegraph-nats:6222
          readinessProbe: { httpGet: { path: /healthz, port: 8222 } }
          resources: { requests: { cpu: "1", memory: 2Gi } }
          volumeMounts:
            - { name: config, mountPath: /etc/nats }
            - { name: data, mountPath: /data }
      volumes:
        - { name: config, configMap: { name: tidegraph-nats } }
  volumeClaimTemplates:
    - metadata: { name: data }
      spec: { accessModes: [ReadWriteOnce], resources: { requests: { storage: 50Gi } } }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: { name: tidegraph-nats }
spec:
  maxUnavailable: 1
  selector: { matchLabels: { app: tidegraph-nats } }
