# Four nodes on one machine that find and trust each other. Their APIs are on loopback, ports 7400 to 7430.
name: docketd

x-node: &node
  image: docketd:${TAG:-local}
  pull_policy: never
  restart: unless-stopped
  stop_grace_period: 30s
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  ulimits:
    core: 0

x-environment: &environment
  # Taken from the shell. Without it, each node makes up a password and logs it once.
  DOCKETD_ADMIN_PASSWORD:
  DOCKETD_NETWORK_NAME: docketd-compose
  DOCKETD_NETWORK_BOOTSTRAP: "\
    /dns4/node1/udp/7401/quic-v1,\
    /dns4/node2/udp/7401/quic-v1,\
    /dns4/node3/udp/7401/quic-v1,\
    /dns4/node4/udp/7401/quic-v1"
  PEERS_DIR: /peers
  PEER_NAMES: node1 node2 node3 node4

services:
  node1:
    <<: *node
    # The others use the image that this builds.
    build:
      context: ../..
      dockerfile: packaging/container/Dockerfile
    environment:
      <<: *environment
      PEER_NAME: node1
    ports: ["127.0.0.1:7400:7400"]
    volumes: ["node1:/data", "peers:/peers"]

  node2:
    <<: *node
    environment:
      <<: *environment
      PEER_NAME: node2
    ports: ["127.0.0.1:7410:7400"]
    volumes: ["node2:/data", "peers:/peers"]

  node3:
    <<: *node
    environment:
      <<: *environment
      PEER_NAME: node3
    ports: ["127.0.0.1:7420:7400"]
    volumes: ["node3:/data", "peers:/peers"]

  node4:
    <<: *node
    environment:
      <<: *environment
      PEER_NAME: node4
    ports: ["127.0.0.1:7430:7400"]
    volumes: ["node4:/data", "peers:/peers"]

volumes:
  node1:
  node2:
  node3:
  node4:
  # Holds only node ids.
  peers:
