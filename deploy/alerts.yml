# Prometheus alert rules, for a scrape job named tenure. docs/runbook.md says what to do about each.
groups:
  - name: tenure
    rules:
      - alert: TenureDown
        expr: up{job="tenure"} == 0
        for: 2m
        labels: {severity: page}
        annotations: {summary: "{{ $labels.instance }} does not answer."}
      - alert: TenureCannotStore
        expr: tenure_stream_up == 0 or rate(tenure_requests_refused_total{reason="unavailable"}[5m]) > 0
        for: 10m
        labels: {severity: page}
        annotations: {summary: "{{ $labels.instance }} cannot store events, so notifications get 503."}
      - alert: TenureDecisionsDropped
        expr: increase(tenure_decisions_dropped_total[10m]) > 0 or tenure_decisions_spooled_bytes > 500e6
        labels: {severity: page}
        annotations: {summary: "The spool of decisions on {{ $labels.instance }} is full, or half full."}
      - alert: TenureOverloaded
        expr: rate(tenure_requests_refused_total{reason="overloaded"}[5m]) > 0
        for: 10m
        labels: {severity: page}
        annotations: {summary: "{{ $labels.instance }} is shedding {{ $labels.source }} requests."}
      - alert: TenureSlowAnswers
        expr: histogram_quantile(0.99, sum by (instance, le) (rate(tenure_decision_seconds_bucket[5m]))) > 0.2
        for: 10m
        labels: {severity: page}
        annotations: {summary: "Realtime calls to {{ $labels.instance }} use over 200 of Apple's 700 ms."}
      - alert: TenureAnswersFail
        expr: >
          increase(tenure_decisions_total{fallback_reason=~"rule_fault|signing_failed"}[15m]) > 0
          or tenure_synthetic_check_answers{result="failed"} > 0 or tenure_retention_messages_unusable > 0
        labels: {severity: ticket}
        annotations: {summary: "Subscribers get the fallback in place of a rule's answer."}
      - alert: TenureRefusesApple
        expr: increase(tenure_requests_refused_total{reason=~"wrong_app|wrong_environment|stale|revoked|certificate_dates"}[30m]) > 10
        labels: {severity: ticket}
        annotations: {summary: "{{ $labels.source }} requests are refused as {{ $labels.reason }}."}
      - alert: TenureWarehouseBehind
        expr: tenure_warehouse_up == 0 or tenure_loader_lag_messages > 10000
        for: 30m
        labels: {severity: ticket}
        annotations: {summary: "The warehouse on {{ $labels.instance }} is not loading, or is far behind."}
      - alert: TenureDataIsStale
        # Shorten the first to suit your traffic.
        expr: time() - tenure_last_notification_timestamp_seconds > 86400 or time() - tenure_last_report_timestamp_seconds > 5 * 86400
        labels: {severity: ticket}
        annotations: {summary: "No notification for a day, or no report for five."}
      - alert: TenureJobFails
        expr: tenure_job_failing == 1
        for: 3h
        labels: {severity: ticket}
        annotations: {summary: "The job “{{ $labels.task }}” keeps failing on {{ $labels.instance }}."}
