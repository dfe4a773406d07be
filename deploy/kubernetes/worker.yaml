# A worker that comes back under its name gets its parts back, and reads them from its volume.
apiVersion: apps/v1
kind: StatefulSet
metadata: { name: tidegraph-worker }
spec:
  serviceName: tidegraph-worker
  replicas: 2
  podManagementPolicy: Parallel
  selector: { matchLabels: { app: tidegraph-worker } }
  template:
    metadata: { labels: { app: tidegraph-worker } }
    spec:
      # A Service called tidegraph would otherwise set TIDEGRAPH_PORT.
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext: { runAsNonRoot: true, fsGroup: 1000 }
      containers:
        - name: worker
          image: tidegraph
          args: [worker, --workers, "2"]
          env:
            - { name: TIDEGRAPH_TOKEN, valueFrom: { secretKeyRef: { name: tidegraph, key: token } } }
            - name: TIDEGRAPH_NATS
              value: tidegraph-nats-0.tidegraph-nats,tidegraph-nats-1.tidegraph-nats,tidegraph-nats-2.tidegraph-nats
          ports: [{ name: http, containerPort: 8420 }]
          livenessProbe: { httpGet: { path: /healthz, port: http }, timeoutSeconds: 5 }
          readinessProbe: { httpGet: { path: /readyz, port: http }, periodSeconds: 2 }
          resources: { requests: { cpu: "2", memory: 8Gi }, limits: { memory: 8Gi } }
          securityContext: { readOnlyRootFilesystem: true, allowPrivilegeEscalation: false }
          volumeMounts: [{ name: data, mountPath: /data }]
  volumeClaimTemplates:
    - metadata: { name: data }
      spec: { accessModes: [ReadWriteOnce], resources: { requests: { storage: 20Gi } } }
---
apiVersion: v1
kind: Service
metadata: { name: tidegraph-worker }
spec:
  clusterIP: None
  selector: { app: tidegraph-worker }
  ports: [{ name: http, port: 8420 }]
