# Prometheus alert rules, for a scrape job named railadvisor.
groups:
  - name: railadvisor
    rules:
      - alert: RailadvisorDown
        expr: up{job="railadvisor"} == 0
        for: 30s
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} has ended or is frozen; no train gets advice"}
      - alert: RailadvisorWithoutBroker
        expr: railadvisor_ready == 0
        for: 30s
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} has no broker; no train gets advice"}
      - alert: RailadvisorJournalFailing
        expr: railadvisor_journal_failing == 1
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} cannot write its journal; look at the disk"}
      - alert: RailadvisorOverloaded
        expr: >-
          increase(railadvisor_superseded_total[5m]) > 0
          or increase(railadvisor_rejected_total{code="overload"}[5m]) > 0
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} does not keep up; split its area"}
      - alert: RailadvisorSlow
        expr: histogram_quantile(0.99, rate(railadvisor_answer_seconds_bucket[5m])) > 0.05
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} takes over 50 ms for 1% of its answers"}
      - alert: RailadvisorRejecting
        expr: >-
          sum without (code) (rate(railadvisor_rejected_total[5m]))
          > 0.05 * rate(railadvisor_answer_seconds_count[5m])
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} rejects over 5% of its input; read its alerts"}
      - alert: RailadvisorReconnecting
        expr: increase(railadvisor_connections_total[10m]) > 3
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} keeps losing its broker"}
      - alert: RailadvisorWorkerDying
        expr: increase(railadvisor_worker_restarts_total[10m]) > 2
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} keeps losing its worker; forecasts are missing"}
      - alert: RailadvisorBundleRefused
        expr: increase(railadvisor_refused_bundles_total[30m]) > 0
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} refused new tables, and serves the old ones"}
      - alert: RailadvisorFault
        expr: increase(railadvisor_faults_total[30m]) > 0
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} failed on a message; its log has the traceback"}
