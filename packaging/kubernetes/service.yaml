# Gives each pod a name. No service spreads requests over them, since accounts and wallets belong to one node.
apiVersion: v1
kind: Service
metadata:
  name: docketd
  labels:
    app.kubernetes.io/name: docketd
spec:
  clusterIP: None
  # A node that is not ready may need its peers in order to become so.
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: docketd
  ports:
    - { name: api, port: 7400 }
    - { name: peers-tcp, port: 7401 }
    - { name: peers-quic, port: 7401, protocol: UDP }
