global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  # The alert rules look for this job name. /metrics needs no token.
  - job_name: docketd
    static_configs:
      # The four nodes of `docketd testnet up`, or of the Compose file.
      - targets: ["127.0.0.1:7400", "127.0.0.1:7410", "127.0.0.1:7420", "127.0.0.1:7430"]

    # For nodes that serve TLS:
    # scheme: https
    # tls_config:
    #   ca_file: /etc/prometheus/docketd.pem

    # In Kubernetes, in place of static_configs. A pod's name outlasts its address.
    # kubernetes_sd_configs:
    #   - role: pod
    # relabel_configs:
    #   - source_labels: [__meta_kubernetes_pod_label_app_kubernetes_io_name, __meta_kubernetes_pod_container_port_name]
    #     regex: docketd;api
    #     action: keep
    #   - source_labels: [__meta_kubernetes_pod_name]
    #     target_label: instance
