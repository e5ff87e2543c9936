apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: docketd
  labels:
    app.kubernetes.io/name: docketd
spec:
  serviceName: docketd
  replicas: 4
  podManagementPolicy: Parallel
  # Time for an upgraded node to catch up before the next one stops.
  minReadySeconds: 30
  selector:
    matchLabels:
      app.kubernetes.io/name: docketd
  template:
    metadata:
      labels:
        app.kubernetes.io/name: docketd
    spec:
      # A service such as docketd-api would add DOCKETD_API_PORT, which docketd refuses as an unknown setting.
      enableServiceLinks: false
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile:
          type: RuntimeDefault
      affinity:
        podAntiAffinity:
          preferredDuringSchedulingIgnoredDuringExecution:
            - weight: 100
              podAffinityTerm:
                topologyKey: kubernetes.io/hostname
                labelSelector:
                  matchLabels:
                    app.kubernetes.io/name: docketd
      containers:
        - name: docketd
          image: docketd
          envFrom:
            # For further settings, such as DOCKETD_NETWORK_TRUSTED_PEERS.
            - configMapRef: { name: docketd, optional: true }
          env:
            - name: NAMESPACE
              valueFrom:
                fieldRef: { fieldPath: metadata.namespace }
            - name: DOCKETD_NETWORK_BOOTSTRAP
              value: "\
                /dns4/docketd-0.docketd.$(NAMESPACE).svc.cluster.local/udp/7401/quic-v1,\
                /dns4/docketd-1.docketd.$(NAMESPACE).svc.cluster.local/udp/7401/quic-v1,\
                /dns4/docketd-2.docketd.$(NAMESPACE).svc.cluster.local/udp/7401/quic-v1,\
                /dns4/docketd-3.docketd.$(NAMESPACE).svc.cluster.local/udp/7401/quic-v1"
            - name: DOCKETD_LOG_FORMAT
              value: json
            - name: DOCKETD_ADMIN_PASSWORD
              valueFrom:
                secretKeyRef: { name: docketd, key: admin-password }
            - name: DOCKETD_MASTER_KEY
              valueFrom:
                secretKeyRef: { name: docketd, key: master-key }
          ports:
            - { name: api, containerPort: 7400 }
            - { name: peers-tcp, containerPort: 7401 }
            - { name: peers-quic, containerPort: 7401, protocol: UDP }
          # Over the control socket, so that TLS and api.allowed_ips do not affect it.
          readinessProbe:
            exec:
              command: [docketd, healthcheck]
            periodSeconds: 10
            timeoutSeconds: 5
          # There is no liveness probe. A node exits on a fault, and a restart mends neither an Unhealthy one nor a long
          # migration.
          resources:
            requests: { cpu: 500m, memory: 512Mi }
            limits: { memory: 2Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - { name: data, mountPath: /data }
            - { name: tmp, mountPath: /tmp }
      volumes:
        - name: tmp
          emptyDir: {}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 20Gi }
---
# Four validators survive one failure.
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: docketd
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: docketd
