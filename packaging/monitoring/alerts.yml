groups:
  - name: docketd
    rules:
      - alert: DocketdDown
        expr: up{job="docketd"} == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} does not answer."

      - alert: DocketdNotScraped
        expr: absent(up{job="docketd"})
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "Prometheus has no target in the job docketd, so no other alert can fire."

      - alert: DocketdRestarting
        expr: changes(process_start_time_seconds{job="docketd"}[30m]) >= 3
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} restarted three times or more in 30 minutes. Read its log."

      - alert: DocketdUnhealthy
        expr: docketd_health_status == 2
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} is Unhealthy. Its /health says why."

      - alert: DocketdCannotSeal
        expr: docketd_health_reason{reason=~"no_quorum|no_readers|stalled"} == 1
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "A register of {{ $labels.instance }} is not sealing ({{ $labels.reason }})."

      - alert: DocketdNotCaughtUp
        expr: docketd_health_reason{reason=~"behind|replaying|holding_back"} == 1
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} has not caught up in 30 minutes ({{ $labels.reason }})."

      - alert: DocketdDoubleVote
        expr: increase(docketd_double_votes_total[1h]) > 0
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} saw a validator vote twice. That validator is faulty, or runs in two places."

      - alert: DocketdDiskLow
        expr: docketd_health_reason{reason="disk_low"} == 1
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} is short of disk space, and exits if a write fails."

      - alert: DocketdDiskFilling
        expr: predict_linear(docketd_disk_free_bytes[6h], 24 * 3600) < 0
        for: 60m
        labels: { severity: warning }
        annotations:
          summary: "At this rate the disk of {{ $labels.instance }} is full within a day."

      - alert: DocketdClockSkew
        expr: docketd_health_reason{reason="clock_skew"} == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "The clock of {{ $labels.instance }} is far from those of its peers."

      - alert: DocketdSlowSealing
        expr: histogram_quantile(0.95, sum by (job, instance, le) (rate(docketd_seal_duration_seconds_bucket[5m]))) > 5
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "Over 5% of the transactions sent to {{ $labels.instance }} take more than 5 s."

      - alert: DocketdSlowDisk
        expr: histogram_quantile(0.95, sum by (job, instance, le) (rate(docketd_disk_sync_duration_seconds_bucket[5m]))) > 0.25
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "Over 5% of the disk syncs of {{ $labels.instance }} take more than 250 ms. Every vote waits for one."

      - alert: DocketdServerErrors
        expr: |
          sum by (job, instance) (rate(docketd_http_requests_total{status=~"5..", route!~"/health|/alive"}[5m]))
            / sum by (job, instance) (rate(docketd_http_requests_total{route!~"/health|/alive|/metrics"}[5m])) > 0.05
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} fails over 5% of its requests."

      - alert: DocketdDescriptorsLow
        expr: process_open_fds{job="docketd"} / process_max_fds{job="docketd"} > 0.8
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} uses over 80% of its file descriptors."
