# Each alert has a line in docs/how-to/act-on-an-alert.md and a test in alerts_test.yml.
# Every replica reports the same gauges, so those take `max`. Counters are each process's own, and take `sum`.
groups:
  - name: kvart-operations
    rules:
      # These three go by what a service exports, so they hold whatever the scrape jobs are called.
      - alert: KvartApiDown
        expr: absent(kvart_http_responses_total)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No API is running

      - alert: KvartConsumerDown
        expr: absent(kvart_loop_silence_seconds{loop="consumer"})
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No consumer is running

      - alert: KvartWorkerDown
        expr: absent(kvart_loop_silence_seconds{loop="clock"})
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No worker is running

      - alert: KvartLoopStuck
        expr: kvart_loop_silence_seconds > 600
        labels: {severity: warning}
        annotations:
          summary: The {{ $labels.loop }} loop of {{ $labels.instance }} has been silent for over ten minutes

      - alert: KvartWaitingForLock
        expr: max(kvart_lock_wait_seconds) > 120
        labels: {severity: warning}
        annotations:
          summary: A write has waited over two minutes for a lock in the database

      - alert: KvartServerErrors
        expr: sum(increase(kvart_http_responses_total{status="5xx"}[5m])) > 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: The API keeps answering with server errors

      - alert: KvartRetrying
        expr: sum by (service, cause) (increase(kvart_kafka_retries_total[2m])) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "The {{ $labels.service }} keeps failing: {{ $labels.cause }}"

      - alert: KvartClockFailing
        expr: sum(increase(kvart_clock_failures_total[2m])) > 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: The clock's rounds keep failing

      # A steady stream always has some lag. It is behind when it has more than five minutes' work waiting.
      - alert: KvartConsumerBehind
        expr: sum(max by (topic, partition) (kvart_kafka_lag)) > sum(increase(kvart_messages_total[5m]))
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} messages wait in Kafka"

      - alert: KvartOutboxStuck
        expr: max(kvart_outbox_age_seconds) > 300
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Records and reports have waited over five minutes to go out

      - alert: KvartDeliveryStuck
        expr: max(kvart_undelivered_age_seconds) > 600
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: A message has waited over ten minutes for the folder or mail

      - alert: KvartDeliveryFailed
        expr: max by (state) (kvart_undelivered{state=~"failed|unknown"}) > 0
        labels: {severity: critical}
        annotations:
          summary: "Delivery is {{ $labels.state }} for {{ $value }} messages"

      - alert: KvartNotAcknowledged
        expr: max by (state) (kvart_unacknowledged) > 0
        labels: {severity: warning}
        annotations:
          summary: "The acknowledgement is {{ $labels.state }} for {{ $value }} messages"

      - alert: KvartGatewayFailing
        expr: max by (loop) (kvart_gateway_up) == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "The gateway's {{ $labels.loop }} has failed for five minutes"

      - alert: KvartCertificateEnding
        expr: max by (holder, state) (kvart_certificates_to_replace) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} {{ $labels.holder }} certificates are {{ $labels.state }}"

      # Here and in the next two, the second half catches what a new process counts before its first scrape.
      - alert: KvartMessagesLost
        expr: >-
          sum(increase(kvart_kafka_offset_resets_total[1h]) > 0
          or (kvart_kafka_offset_resets_total > 0 unless last_over_time(kvart_kafka_offset_resets_total[1h] offset 1h)))
        labels: {severity: critical}
        annotations:
          summary: Messages left the broker before they were read

      - alert: KvartDeadLetters
        expr: >-
          sum(increase(kvart_kafka_dead_letters_total[1h]) > 0
          or (kvart_kafka_dead_letters_total > 0 unless last_over_time(kvart_kafka_dead_letters_total[1h] offset 1h)))
        labels: {severity: warning}
        annotations:
          summary: Messages from Kafka were rejected in the last hour

      - alert: KvartMessagesHeld
        expr: max(kvart_held_age_seconds) > 900
        labels: {severity: warning}
        annotations:
          summary: A held message has waited over 15 minutes, and does not count

      - alert: KvartProcessFrozen
        expr: >-
          sum(increase(kvart_frozen_processes_total[1h]) > 0
          or (kvart_frozen_processes_total > 0 unless last_over_time(kvart_frozen_processes_total[1h] offset 1h)))
        labels: {severity: warning}
        annotations:
          summary: A process froze with locks in the last hour, and they were taken from it

      - alert: KvartSurveyFailing
        expr: max by (survey) (kvart_survey_up) == 0 or time() - max by (survey) (kvart_survey_timestamp_seconds) > 7200
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The figures on {{ $labels.survey }} are missing or old, and their alerts are blind

  - name: kvart-settlement
    rules:
      - alert: KvartVerificationFailed
        expr: max(kvart_verification_differences) > 0
        labels: {severity: critical}
        annotations:
          summary: The ledger's verification found {{ $value }} differences

      # A night may be missed, and a week of the month's nights. `kvart doctor` has the same limits.
      - alert: KvartVerificationStale
        expr: max(kvart_verification_age_seconds) > 54 * 3600 or max(kvart_verification_unchecked_seconds) > 35 * 86400
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The ledger, or some of its old data, has not been verified for {{ $value | humanizeDuration }}

      - alert: KvartDeadlineMissed
        expr: max by (area, duty) (kvart_deadlines_late) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.area }} is late with {{ $labels.duty }}"

      - alert: KvartMarketDataRunningOut
        expr: min by (what) (kvart_market_data_days_left) < 7
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.what }} must be loaded within a week, or is overdue"

      - alert: KvartFeedFailing
        expr: max by (feed) (kvart_feed_failures) > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: The feed {{ $labels.feed }} is down, or its replies are wrong

      - alert: KvartValuesMissing
        expr: max by (area) (kvart_area_completeness_ratio{period="week"}) < 0.99
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.area }} has only {{ $value | humanizePercentage }} of the week's values"

      - alert: KvartManyEstimates
        expr: max by (area) (kvart_area_estimated_ratio{period="week"}) > 0.05
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of the week's values in {{ $labels.area }} are estimates"

      - alert: KvartLossesImplausible
        expr: >-
          max by (area, period) (kvart_area_loss_ratio{period!="yesterday"}) < 0
          or max by (area, period) (kvart_area_loss_ratio{period!="yesterday"}) > 0.15
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.area }} lost {{ $value | humanizePercentage }} over the {{ $labels.period }}"

      - alert: KvartNoticesOverdue
        expr: max(kvart_corrections_overdue{what="notice"}) > 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} corrections are past the day for their notice"
