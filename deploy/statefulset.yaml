# Three shards of one fleet. THIS HAS NOT RUN ON A CLUSTER.
#
# It needs Kubernetes 1.28 or later, the image where the nodes can get it, and a template with your collector's address:
#   kubectl create configmap pushlab-fleet --from-file=counters.json
# The pods must forward, which they inherit from most nodes, and the pod network must pass packets from 198.18.0.0/15.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: pushlab-fleet
spec:
  serviceName: pushlab-fleet
  replicas: 3 # and the N of --shard
  ordinals: {start: 1}
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app: pushlab-fleet}
  template:
    metadata:
      labels: {app: pushlab-fleet}
    spec:
      containers:
        - name: shard
          image: pushlab
          imagePullPolicy: IfNotPresent
          args: [fleet, --routed, --devices=3000, --config=/template/counters.json, --shard=$(SHARD)/3]
          env:
            - name: SHARD
              valueFrom:
                fieldRef: {fieldPath: "metadata.labels['apps.kubernetes.io/pod-index']"}
          securityContext:
            capabilities: {add: [NET_ADMIN, SYS_ADMIN]}
          readinessProbe:
            exec: {command: [/bin/pushlab, health]}
          resources:
            requests: {cpu: "1", memory: 1Gi}
          volumeMounts:
            - {name: template, mountPath: /template, readOnly: true}
      volumes:
        - name: template
          configMap: {name: pushlab-fleet}
