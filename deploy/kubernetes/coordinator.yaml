# One leads and one stands by. They keep nothing of their own.
apiVersion: apps/v1
kind: Deployment
metadata: { name: tidegraph-coordinator }
spec:
  replicas: 2
  # A new release refuses to stand by beside an old one, so a rolling update would never finish.
  strategy: { type: Recreate }
  selector: { matchLabels: { app: tidegraph-coordinator } }
  template:
    metadata: { labels: { app: tidegraph-coordinator } }
    spec:
      # A Service called tidegraph would otherwise set TIDEGRAPH_PORT.
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext: { runAsNonRoot: true, fsGroup: 1000 }
      containers:
        - name: coordinator
          image: tidegraph
          args: [serve, --workers, "0"]
          env:
            - { name: TIDEGRAPH_TOKEN, valueFrom: { secretKeyRef: { name: tidegraph, key: token } } }
            - name: TIDEGRAPH_NATS
              value: tidegraph-nats-0.tidegraph-nats,tidegraph-nats-1.tidegraph-nats,tidegraph-nats-2.tidegraph-nats
          ports: [{ name: http, containerPort: 8420 }]
          livenessProbe: { httpGet: { path: /healthz, port: http }, timeoutSeconds: 5 }
          readinessProbe: { httpGet: { path: /readyz, port: http }, periodSeconds: 2 }
          resources: { requests: { cpu: "1", memory: 4Gi }, limits: { memory: 4Gi } }
          securityContext: { readOnlyRootFilesystem: true, allowPrivilegeEscalation: false }
          volumeMounts: [{ name: data, mountPath: /data }]
      volumes: [{ name: data, emptyDir: {} }]
