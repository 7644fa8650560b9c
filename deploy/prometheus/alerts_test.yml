# promtool test rules alerts_test.yml
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - name: A service is down only when its last replica is
    interval: 1m
    input_series:
      - series: kvart_http_responses_total{instance="a", status="2xx"}
        values: 0x5 stale
      - series: kvart_http_responses_total{instance="b", status="2xx"}
        values: 0x20 stale
      - series: kvart_loop_silence_seconds{instance="a", loop="consumer"}
        values: 1x5 stale
      - series: kvart_loop_silence_seconds{instance="b", loop="consumer"}
        values: 1x20 stale
      - series: kvart_loop_silence_seconds{instance="c", loop="clock"}
        values: 1x20 stale
    alert_rule_test:
      - {alertname: KvartApiDown, eval_time: 20m, exp_alerts: []}
      - {alertname: KvartConsumerDown, eval_time: 20m, exp_alerts: []}
      - {alertname: KvartWorkerDown, eval_time: 24m, exp_alerts: []}
      - alertname: KvartApiDown
        eval_time: 24m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "No API is running"}
      - alertname: KvartConsumerDown
        eval_time: 27m
        exp_alerts:
          - exp_labels: {severity: critical, loop: consumer}
            exp_annotations: {summary: "No consumer is running"}
      - alertname: KvartWorkerDown
        eval_time: 27m
        exp_alerts:
          - exp_labels: {severity: critical, loop: clock}
            exp_annotations: {summary: "No worker is running"}

  - name: A loop is stuck after ten silent minutes
    interval: 1m
    input_series:
      - series: kvart_loop_silence_seconds{instance="a", loop="clock"}
        values: 0+60x20
    alert_rule_test:
      - {alertname: KvartLoopStuck, eval_time: 10m, exp_alerts: []}
      - alertname: KvartLoopStuck
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, loop: clock}
            exp_annotations: {summary: "The clock loop of a has been silent for over ten minutes"}

  - name: A short wait for a lock passes, and a long one or a frozen process alerts
    interval: 1m
    input_series:
      - series: kvart_lock_wait_seconds
        values: 0x79 20 0x9 60+60x10
      - series: kvart_frozen_processes_total
        values: 0x80 1x20
    alert_rule_test:
      - {alertname: KvartWaitingForLock, eval_time: 80m, exp_alerts: []}
      - {alertname: KvartProcessFrozen, eval_time: 79m, exp_alerts: []}
      - alertname: KvartWaitingForLock
        eval_time: 95m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "A write has waited over two minutes for a lock in the database"}
      - alertname: KvartProcessFrozen
        eval_time: 95m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "A process froze with locks in the last hour, and they were taken from it"}

  - name: One failure passes, and lasting failures alert
    interval: 1m
    input_series:
      - series: kvart_http_responses_total{status="5xx"}
        values: 0 1x29 2+1x20
      - series: kvart_http_responses_total{status="4xx"}
        values: 0+9x50
      - series: kvart_kafka_retries_total{service="consumer", cause="database"}
        values: 0 1x29 2+6x20
      - series: kvart_kafka_retries_total{service="consumer", cause="broker"}
        values: 0x50
      - series: kvart_clock_failures_total
        values: 0 1x29 2+6x20
    alert_rule_test:
      - {alertname: KvartServerErrors, eval_time: 11m, exp_alerts: []}
      - {alertname: KvartRetrying, eval_time: 6m, exp_alerts: []}
      - {alertname: KvartClockFailing, eval_time: 11m, exp_alerts: []}
      - alertname: KvartServerErrors
        eval_time: 45m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "The API keeps answering with server errors"}
      - alertname: KvartRetrying
        eval_time: 45m
        exp_alerts:
          - exp_labels: {severity: critical, service: consumer, cause: database}
            exp_annotations: {summary: "The consumer keeps failing: database"}
      - alertname: KvartClockFailing
        eval_time: 45m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "The clock's rounds keep failing"}

  - name: Lag alerts once the consumers stop keeping up, and two replicas count it once
    interval: 1m
    input_series:
      - series: kvart_kafka_lag{instance="a", topic="t", partition="0"}
        values: 30x60
      - series: kvart_kafka_lag{instance="a", topic="t", partition="1"}
        values: 40x60
      - series: kvart_kafka_lag{instance="b", topic="t", partition="0"}
        values: 30x60
      - series: kvart_kafka_lag{instance="b", topic="t", partition="1"}
        values: 40x60
      - series: kvart_messages_total
        values: 0+20x30 600x30
    alert_rule_test:
      - {alertname: KvartConsumerBehind, eval_time: 30m, exp_alerts: []}
      - alertname: KvartConsumerBehind
        eval_time: 55m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "70 messages wait in Kafka"}

  - name: The outbox alerts by its oldest entry
    interval: 1m
    input_series:
      - series: kvart_outbox_age_seconds{instance="a"}
        values: 0+60x20
      - series: kvart_outbox_age_seconds{instance="b"}
        values: 0+60x20
    alert_rule_test:
      - {alertname: KvartOutboxStuck, eval_time: 7m, exp_alerts: []}
      - alertname: KvartOutboxStuck
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "Records and reports have waited over five minutes to go out"}

  - name: One gap or dead letter alerts for an hour
    interval: 1m
    input_series:
      - series: kvart_kafka_offset_resets_total
        values: 0x70 1x80
      - series: kvart_kafka_dead_letters_total
        values: 0x70 1x80
    alert_rule_test:
      - {alertname: KvartMessagesLost, eval_time: 70m, exp_alerts: []}
      - {alertname: KvartDeadLetters, eval_time: 70m, exp_alerts: []}
      - alertname: KvartMessagesLost
        eval_time: 72m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "Messages left the broker before they were read"}
      - alertname: KvartDeadLetters
        eval_time: 72m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "Messages from Kafka were rejected in the last hour"}
      - {alertname: KvartMessagesLost, eval_time: 140m, exp_alerts: []}
      - {alertname: KvartDeadLetters, eval_time: 140m, exp_alerts: []}

  - name: So does one from before the first scrape
    interval: 1m
    input_series:
      - series: kvart_kafka_offset_resets_total
        values: 1x80
      - series: kvart_kafka_dead_letters_total
        values: 1x80
    alert_rule_test:
      - alertname: KvartMessagesLost
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "Messages left the broker before they were read"}
      - alertname: KvartDeadLetters
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "Messages from Kafka were rejected in the last hour"}
      - {alertname: KvartMessagesLost, eval_time: 70m, exp_alerts: []}
      - {alertname: KvartDeadLetters, eval_time: 70m, exp_alerts: []}

  - name: A message alerts when it has waited ten minutes, or at once when it has failed
    interval: 1m
    input_series:
      - series: kvart_undelivered_age_seconds
        values: 0+60x20 0x10
      - series: kvart_undelivered{instance="a", state="unknown"}
        values: 0x4 2x10 0x15
      - series: kvart_undelivered{instance="b", state="unknown"}
        values: 0x4 2x10 0x15
      - series: kvart_undelivered{instance="a", state="backlog"}
        values: 9x30
    alert_rule_test:
      - {alertname: KvartDeliveryStuck, eval_time: 12m, exp_alerts: []}
      - alertname: KvartDeliveryStuck
        eval_time: 14m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "A message has waited over ten minutes for the folder or mail"}
      - alertname: KvartDeliveryFailed
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, state: unknown}
            exp_annotations: {summary: "Delivery is unknown for 2 messages"}
      - {alertname: KvartDeliveryFailed, eval_time: 25m, exp_alerts: []}

  - name: Missing and negative acknowledgements alert each by itself
    interval: 1m
    input_series:
      - series: kvart_unacknowledged{state="missing"}
        values: 3x5 0x5
      - series: kvart_unacknowledged{state="negative"}
        values: 2x5 0x5
    alert_rule_test:
      - alertname: KvartNotAcknowledged
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: warning, state: missing}
            exp_annotations: {summary: "The acknowledgement is missing for 3 messages"}
          - exp_labels: {severity: warning, state: negative}
            exp_annotations: {summary: "The acknowledgement is negative for 2 messages"}
      - {alertname: KvartNotAcknowledged, eval_time: 9m, exp_alerts: []}

  - name: A loop of the gateway alerts when it fails in every gateway
    interval: 1m
    input_series:
      - series: kvart_gateway_up{instance="a", loop="inbox"}
        values: 0x20
      - series: kvart_gateway_up{instance="b", loop="inbox"}
        values: 1x9 0x10
    alert_rule_test:
      - {alertname: KvartGatewayFailing, eval_time: 12m, exp_alerts: []}
      - alertname: KvartGatewayFailing
        eval_time: 17m
        exp_alerts:
          - exp_labels: {severity: critical, loop: inbox}
            exp_annotations: {summary: "The gateway's inbox has failed for five minutes"}

  - name: A held message alerts after a quarter of an hour, until it is decided
    interval: 1m
    input_series:
      - series: kvart_held_age_seconds
        values: 0+60x20 0x10
    alert_rule_test:
      - {alertname: KvartMessagesHeld, eval_time: 14m, exp_alerts: []}
      - alertname: KvartMessagesHeld
        eval_time: 17m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "A held message has waited over 15 minutes, and does not count"}
      - {alertname: KvartMessagesHeld, eval_time: 25m, exp_alerts: []}

  - name: A survey alerts when it fails or hangs in every worker
    interval: 1m
    input_series:
      - series: kvart_survey_up{instance="a", survey="areas"}
        values: 0x140
      - series: kvart_survey_up{instance="b", survey="areas"}
        values: 1x20 0x120
      - series: kvart_survey_up{instance="a", survey="queues"}
        values: 1x140
      - series: kvart_survey_timestamp_seconds{instance="a", survey="queues"}
        values: 60x140
    alert_rule_test:
      - {alertname: KvartSurveyFailing, eval_time: 20m, exp_alerts: []}
      - alertname: KvartSurveyFailing
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: warning, survey: areas}
            exp_annotations: {summary: "The figures on areas are missing or old, and their alerts are blind"}
      - alertname: KvartSurveyFailing
        eval_time: 135m
        exp_alerts:
          - exp_labels: {severity: warning, survey: areas}
            exp_annotations: {summary: "The figures on areas are missing or old, and their alerts are blind"}
          - exp_labels: {severity: warning, survey: queues}
            exp_annotations: {summary: "The figures on queues are missing or old, and their alerts are blind"}

  - name: A failed verification alerts once, until one passes
    interval: 1m
    input_series:
      - series: kvart_verification_differences{instance="a"}
        values: 0x5 3x5 0x5
      - series: kvart_verification_differences{instance="b"}
        values: 0x5 3x5 0x5
    alert_rule_test:
      - {alertname: KvartVerificationFailed, eval_time: 4m, exp_alerts: []}
      - alertname: KvartVerificationFailed
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "The ledger's verification found 3 differences"}
      - {alertname: KvartVerificationFailed, eval_time: 15m, exp_alerts: []}

  - name: A verification is stale after two missed nights, or when old data has waited over 35 days
    interval: 1m
    input_series:
      - series: kvart_verification_age_seconds
        values: 180000x19 198000x19 3600x39
      - series: kvart_verification_unchecked_seconds
        values: 2592000x59 3110400x19
    alert_rule_test:
      - {alertname: KvartVerificationStale, eval_time: 18m, exp_alerts: []}
      - alertname: KvartVerificationStale
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "The ledger, or some of its old data, has not been verified for 2d 7h 0m 0s"}
      - {alertname: KvartVerificationStale, eval_time: 55m, exp_alerts: []}
      - alertname: KvartVerificationStale
        eval_time: 75m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "The ledger, or some of its old data, has not been verified for 36d 0h 0m 0s"}

  - name: A late duty alerts once, however many workers see it
    interval: 1m
    input_series:
      - series: kvart_deadlines_late{instance="a", area="TES", duty="series"}
        values: 0x10 2x10
      - series: kvart_deadlines_late{instance="b", area="TES", duty="series"}
        values: 0x10 2x10
    alert_rule_test:
      - {alertname: KvartDeadlineMissed, eval_time: 10m, exp_alerts: []}
      - alertname: KvartDeadlineMissed
        eval_time: 17m
        exp_alerts:
          - exp_labels: {severity: critical, area: TES, duty: series}
            exp_annotations: {summary: "TES is late with series"}

  - name: The week's values alert, while yesterday's may still be on their way
    interval: 1m
    input_series:
      - series: kvart_area_completeness_ratio{area="TES", period="week"}
        values: 0.9x70
      - series: kvart_area_completeness_ratio{area="SJO", period="week"}
        values: 0.995x70
      - series: kvart_area_completeness_ratio{area="SJO", period="yesterday"}
        values: 0x70
      - series: kvart_area_estimated_ratio{area="TES", period="week"}
        values: 0.2x70
      - series: kvart_area_estimated_ratio{area="SJO", period="week"}
        values: 0.01x70
      - series: kvart_area_estimated_ratio{area="SJO", period="yesterday"}
        values: 1x70
    alert_rule_test:
      - {alertname: KvartValuesMissing, eval_time: 50m, exp_alerts: []}
      - {alertname: KvartManyEstimates, eval_time: 50m, exp_alerts: []}
      - alertname: KvartValuesMissing
        eval_time: 65m
        exp_alerts:
          - exp_labels: {severity: warning, area: TES}
            exp_annotations: {summary: "TES has only 90% of the week's values"}
      - alertname: KvartManyEstimates
        eval_time: 65m
        exp_alerts:
          - exp_labels: {severity: warning, area: TES}
            exp_annotations: {summary: "20% of the week's values in TES are estimates"}

  - name: Losses alert when negative or too high
    interval: 1m
    input_series:
      - series: kvart_area_loss_ratio{area="TES", period="week"}
        values: '-0.02+0x70'
      - series: kvart_area_loss_ratio{area="SJO", period="month"}
        values: '0.2+0x70'
      - series: kvart_area_loss_ratio{area="SJO", period="week"}
        values: '0.04+0x70'
      - series: kvart_area_loss_ratio{area="SJO", period="yesterday"}
        values: '0.5+0x70'
    alert_rule_test:
      - {alertname: KvartLossesImplausible, eval_time: 50m, exp_alerts: []}
      - alertname: KvartLossesImplausible
        eval_time: 65m
        exp_alerts:
          - exp_labels: {severity: warning, area: TES, period: week}
            exp_annotations: {summary: "TES lost -2% over the week"}
          - exp_labels: {severity: warning, area: SJO, period: month}
            exp_annotations: {summary: "SJO lost 20% over the month"}

  - name: Overdue notices alert, and what the parties owe each other does not
    interval: 1m
    input_series:
      - series: kvart_corrections_overdue{instance="a", what="notice"}
        values: 0x70 3x70
      - series: kvart_corrections_overdue{instance="b", what="notice"}
        values: 0x70 3x70
      - series: kvart_corrections_overdue{instance="a", what="payment"}
        values: 9x140
    alert_rule_test:
      - {alertname: KvartNoticesOverdue, eval_time: 70m, exp_alerts: []}
      - alertname: KvartNoticesOverdue
        eval_time: 135m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "3 corrections are past the day for their notice"}

  - name: Market data alerts in its last week, once for all areas
    interval: 1m
    input_series:
      - series: kvart_market_data_days_left{area="TES", what="reference_rate"}
        values: 8x70 6x70
      - series: kvart_market_data_days_left{area="SJO", what="reference_rate"}
        values: 8x70 6x70
      - series: kvart_market_data_days_left{area="TES", what="spot_prices"}
        values: 11x140
    alert_rule_test:
      - {alertname: KvartMarketDataRunningOut, eval_time: 70m, exp_alerts: []}
      - alertname: KvartMarketDataRunningOut
        eval_time: 135m
        exp_alerts:
          - exp_labels: {severity: warning, what: reference_rate}
            exp_annotations: {summary: "reference_rate must be loaded within a week, or is overdue"}

  - name: A feed alerts once for all workers when it has failed for half an hour, and a passing failure does not
    interval: 1m
    input_series:
      - series: kvart_feed_failures{instance="a", feed="entsoe"}
        values: 0x9 1x10 3x40
      - series: kvart_feed_failures{instance="b", feed="entsoe"}
        values: 0x9 1x10 3x40
      - series: kvart_feed_failures{instance="a", feed="esett"}
        values: 0x9 1x20 0x30
    alert_rule_test:
      - {alertname: KvartFeedFailing, eval_time: 39m, exp_alerts: []}
      - alertname: KvartFeedFailing
        eval_time: 41m
        exp_alerts:
          - exp_labels: {severity: warning, feed: entsoe}
            exp_annotations: {summary: "The feed entsoe is down, or its replies are wrong"}

  - name: A certificate that ends alerts once for all workers, until it is replaced
    interval: 1m
    input_series:
      - series: kvart_certificates_to_replace{instance="a", holder="route", state="ending"}
        values: 0x9 2x9 0x9
      - series: kvart_certificates_to_replace{instance="b", holder="route", state="ending"}
        values: 0x9 2x9 0x9
    alert_rule_test:
      - {alertname: KvartCertificateEnding, eval_time: 9m, exp_alerts: []}
      - alertname: KvartCertificateEnding
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, holder: route, state: ending}
            exp_annotations: {summary: 2 route certificates are ending}
      - {alertname: KvartCertificateEnding, eval_time: 25m, exp_alerts: []}
