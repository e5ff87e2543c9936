# promtool test rules alerts.test.yml
rule_files:
  - alerts.yml
evaluation_interval: 1m

tests:
  - name: a node that stays down alerts, and one that restarts does not
    interval: 1m
    input_series:
      - series: 'up{job="docketd", instance="bad"}'
        values: 0x10
      - series: 'up{job="docketd", instance="good"}'
        values: 1 1 0 1x7
    alert_rule_test:
      - { alertname: DocketdDown, eval_time: 1m, exp_alerts: [] }
      - alertname: DocketdDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: { severity: critical, job: docketd, instance: bad }
            exp_annotations:
              summary: "bad does not answer."

  - name: a missing job alerts
    interval: 1m
    input_series:
      - series: 'up{job="other", instance="good"}'
        values: 1x10
    alert_rule_test:
      - { alertname: DocketdNotScraped, eval_time: 4m, exp_alerts: [] }
      - alertname: DocketdNotScraped
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: warning, job: docketd }
            exp_annotations:
              summary: "Prometheus has no target in the job docketd, so no other alert can fire."

  - name: three restarts alert, and one does not
    interval: 1m
    input_series:
      - series: 'process_start_time_seconds{job="docketd", instance="bad"}'
        values: 1 2 3 4 4
      - series: 'process_start_time_seconds{job="docketd", instance="good"}'
        values: 1 2 2 2 2
    alert_rule_test:
      - { alertname: DocketdRestarting, eval_time: 2m, exp_alerts: [] }
      - alertname: DocketdRestarting
        eval_time: 4m
        exp_alerts:
          - exp_labels: { severity: warning, job: docketd, instance: bad }
            exp_annotations:
              summary: "bad restarted three times or more in 30 minutes. Read its log."

  - name: Unhealthy alerts, and Degraded does not
    interval: 1m
    input_series:
      - series: 'docketd_health_status{job="docketd", instance="bad"}'
        values: 2x5
      - series: 'docketd_health_status{job="docketd", instance="good"}'
        values: 1x5
    alert_rule_test:
      - { alertname: DocketdUnhealthy, eval_time: 0m, exp_alerts: [] }
      - alertname: DocketdUnhealthy
        eval_time: 2m
        exp_alerts:
          - exp_labels: { severity: critical, job: docketd, instance: bad }
            exp_annotations:
              summary: "bad is Unhealthy. Its /health says why."

  - name: each reason that stops sealing alerts
    interval: 1m
    input_series:
      - series: 'docketd_health_reason{job="docketd", instance="bad", reason="no_quorum"}'
        values: 1x60
      - series: 'docketd_health_reason{job="docketd", instance="bad", reason="no_readers"}'
        values: 1x60
      - series: 'docketd_health_reason{job="docketd", instance="bad", reason="stalled"}'
        values: 1x60
      - series: 'docketd_health_reason{job="docketd", instance="good", reason="no_quorum"}'
        values: 0x60
    alert_rule_test:
      - { alertname: DocketdCannotSeal, eval_time: 4m, exp_alerts: [] }
      - alertname: DocketdCannotSeal
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: critical, job: docketd, instance: bad, reason: no_quorum }
            exp_annotations:
              summary: "A register of bad is not sealing (no_quorum)."
          - exp_labels: { severity: critical, job: docketd, instance: bad, reason: no_readers }
            exp_annotations:
              summary: "A register of bad is not sealing (no_readers)."
          - exp_labels: { severity: critical, job: docketd, instance: bad, reason: stalled }
            exp_annotations:
              summary: "A register of bad is not sealing (stalled)."

  - name: catching up alerts only when it lasts
    interval: 1m
    input_series:
      - series: 'docketd_health_reason{job="docketd", instance="bad", reason="behind"}'
        values: 1x60
      - series: 'docketd_health_reason{job="docketd", instance="bad", reason="replaying"}'
        values: 1x60
      - series: 'docketd_health_reason{job="docketd", instance="bad", reason="holding_back"}'
        values: 1x60
      - series: 'docketd_health_reason{job="docketd", instance="good", reason="behind"}'
        values: 0x60
    alert_rule_test:
      - { alertname: DocketdNotCaughtUp, eval_time: 29m, exp_alerts: [] }
      - alertname: DocketdNotCaughtUp
        eval_time: 31m
        exp_alerts:
          - exp_labels: { severity: warning, job: docketd, instance: bad, reason: behind }
            exp_annotations:
              summary: "bad has not caught up in 30 minutes (behind)."
          - exp_labels: { severity: warning, job: docketd, instance: bad, reason: replaying }
            exp_annotations:
              summary: "bad has not caught up in 30 minutes (replaying)."
          - exp_labels: { severity: warning, job: docketd, instance: bad, reason: holding_back }
            exp_annotations:
              summary: "bad has not caught up in 30 minutes (holding_back)."

  - name: a new double vote alerts, and a restart does not
    interval: 1m
    input_series:
      - series: 'docketd_double_votes_total{job="docketd", instance="bad"}'
        values: 0 0 0 1 1 1
      - series: 'docketd_double_votes_total{job="docketd", instance="good"}'
        values: 1 1 1 0 0 0
    alert_rule_test:
      - { alertname: DocketdDoubleVote, eval_time: 2m, exp_alerts: [] }
      - alertname: DocketdDoubleVote
        eval_time: 5m
        exp_alerts:
          - exp_labels: { severity: critical, job: docketd, instance: bad }
            exp_annotations:
              summary: "bad saw a validator vote twice. That validator is faulty, or runs in two places."

  - name: a low disk alerts
    interval: 1m
    input_series:
      - series: 'docketd_health_reason{job="docketd", instance="bad", reason="disk_low"}'
        values: 1x60
      - series: 'docketd_health_reason{job="docketd", instance="good", reason="disk_low"}'
        values: 0x60
    alert_rule_test:
      - { alertname: DocketdDiskLow, eval_time: 1m, exp_alerts: [] }
      - alertname: DocketdDiskLow
        eval_time: 3m
        exp_alerts:
          - exp_labels: { severity: critical, job: docketd, instance: bad, reason: disk_low }
            exp_annotations:
              summary: "bad is short of disk space, and exits if a write fails."

  - name: a disk that fills within a day alerts, and a slower one does not
    interval: 1m
    input_series:
      - series: 'docketd_disk_free_bytes{job="docketd", instance="bad"}'
        values: 1000000-1000x90
      - series: 'docketd_disk_free_bytes{job="docketd", instance="good"}'
        values: 1000000-100x90
    alert_rule_test:
      - { alertname: DocketdDiskFilling, eval_time: 30m, exp_alerts: [] }
      - alertname: DocketdDiskFilling
        eval_time: 90m
        exp_alerts:
          - exp_labels: { severity: warning, job: docketd, instance: bad }
            exp_annotations:
              summary: "At this rate the disk of bad is full within a day."

  - name: a skewed clock alerts
    interval: 1m
    input_series:
      - series: 'docketd_health_reason{job="docketd", instance="bad", reason="clock_skew"}'
        values: 1x60
      - series: 'docketd_health_reason{job="docketd", instance="good", reason="clock_skew"}'
        values: 0x60
    alert_rule_test:
      - { alertname: DocketdClockSkew, eval_time: 4m, exp_alerts: [] }
      - alertname: DocketdClockSkew
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: warning, job: docketd, instance: bad, reason: clock_skew }
            exp_annotations:
              summary: "The clock of bad is far from those of its peers."

  - name: slow sealing alerts
    interval: 1m
    input_series:
      - series: 'docketd_seal_duration_seconds_bucket{job="docketd", instance="bad", le="1.0"}'
        values: 0x30
      - series: 'docketd_seal_duration_seconds_bucket{job="docketd", instance="bad", le="10.0"}'
        values: 0+60x30
      - series: 'docketd_seal_duration_seconds_bucket{job="docketd", instance="bad", le="+Inf"}'
        values: 0+60x30
      - series: 'docketd_seal_duration_seconds_bucket{job="docketd", instance="good", le="1.0"}'
        values: 0+60x30
      - series: 'docketd_seal_duration_seconds_bucket{job="docketd", instance="good", le="10.0"}'
        values: 0+60x30
      - series: 'docketd_seal_duration_seconds_bucket{job="docketd", instance="good", le="+Inf"}'
        values: 0+60x30
    alert_rule_test:
      - { alertname: DocketdSlowSealing, eval_time: 5m, exp_alerts: [] }
      - alertname: DocketdSlowSealing
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: warning, job: docketd, instance: bad }
            exp_annotations:
              summary: "Over 5% of the transactions sent to bad take more than 5 s."

  - name: slow syncs alert
    interval: 1m
    input_series:
      - series: 'docketd_disk_sync_duration_seconds_bucket{job="docketd", instance="bad", le="0.1"}'
        values: 0x30
      - series: 'docketd_disk_sync_duration_seconds_bucket{job="docketd", instance="bad", le="1.0"}'
        values: 0+60x30
      - series: 'docketd_disk_sync_duration_seconds_bucket{job="docketd", instance="bad", le="+Inf"}'
        values: 0+60x30
      - series: 'docketd_disk_sync_duration_seconds_bucket{job="docketd", instance="good", le="0.1"}'
        values: 0+60x30
      - series: 'docketd_disk_sync_duration_seconds_bucket{job="docketd", instance="good", le="1.0"}'
        values: 0+60x30
      - series: 'docketd_disk_sync_duration_seconds_bucket{job="docketd", instance="good", le="+Inf"}'
        values: 0+60x30
    alert_rule_test:
      - { alertname: DocketdSlowDisk, eval_time: 5m, exp_alerts: [] }
      - alertname: DocketdSlowDisk
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: warning, job: docketd, instance: bad }
            exp_annotations:
              summary: "Over 5% of the disk syncs of bad take more than 250 ms. Every vote waits for one."

  - name: server errors alert, and failed probes and refusals do not
    interval: 1m
    input_series:
      - series: 'docketd_http_requests_total{job="docketd", instance="bad", route="/api/actions", status="500"}'
        values: 0+10x30
      - series: 'docketd_http_requests_total{job="docketd", instance="bad", route="/api/actions", status="200"}'
        values: 0+90x30
      - series: 'docketd_http_requests_total{job="docketd", instance="good", route="/health", status="503"}'
        values: 0+50x30
      - series: 'docketd_http_requests_total{job="docketd", instance="good", route="/api/actions", status="409"}'
        values: 0+50x30
    alert_rule_test:
      - { alertname: DocketdServerErrors, eval_time: 5m, exp_alerts: [] }
      - alertname: DocketdServerErrors
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: warning, job: docketd, instance: bad }
            exp_annotations:
              summary: "bad fails over 5% of its requests."

  - name: few free descriptors alert
    interval: 1m
    input_series:
      - series: 'process_open_fds{job="docketd", instance="bad"}'
        values: 900x10
      - series: 'process_max_fds{job="docketd", instance="bad"}'
        values: 1024x10
      - series: 'process_open_fds{job="docketd", instance="good"}'
        values: 900x10
      - series: 'process_max_fds{job="docketd", instance="good"}'
        values: 65536x10
    alert_rule_test:
      - { alertname: DocketdDescriptorsLow, eval_time: 4m, exp_alerts: [] }
      - alertname: DocketdDescriptorsLow
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: warning, job: docketd, instance: bad }
            exp_annotations:
              summary: "bad uses over 80% of its file descriptors."
