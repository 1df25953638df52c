# `max by (shard)` comes before every sum: during a handover two processes may briefly show one shard.
groups:
  - name: derived
    rules:
      # On the event clock, ages are in engine time, so that replaying a past day raises no alarm.
      - record: margin:cesm_age_seconds
        expr: |
          (time() - max by (shard) (margin_cesm_mark_seconds) and on () margin_clock{clock="wall"})
          or max by (shard) (margin_engine_time_seconds - margin_cesm_mark_seconds)
      - record: margin:journal_lag_records
        expr: clamp_min(max by (shard) (margin_journal_written) - max by (shard) (margin_journal_applied), 0)
      - record: margin:rejected_events:increase5m
        expr: |
          sum(increase(margin_events_total{result="rejected"}[5m])
            or increase(margin_outputs_total{topic="dead-letters"}[5m]))

  - name: risk
    rules:
      - alert: MarginCallOpen
        expr: sum(max by (shard) (margin_open_calls)) > 0
        labels: {team: risk, severity: warning}
        annotations:
          summary: "Open margin calls: {{ $value }}"
          runbook: docs/runbook.md#margincallopen
      - alert: MarginCallOverdue
        expr: sum(max by (shard) (margin_overdue_calls)) > 0
        labels: {team: risk, severity: critical}
        annotations:
          summary: "Margin calls past their due time: {{ $value }}"
          runbook: docs/runbook.md#margincalloverdue
      - alert: UtilisationHigh
        expr: sum by (house) (max by (shard, house) (margin_utilisation_accounts{band="90-100"})) > 0
        for: 15m
        labels: {team: risk, severity: warning}
        annotations:
          summary: "Accounts at {{ $labels.house }} using over 90% of their collateral: {{ $value }}"
          runbook: docs/runbook.md#utilisationhigh
      - alert: PricesStale
        expr: sum by (house, kind) (max by (shard, house, kind) (margin_warned_accounts{kind=~".*_price"})) > 0
        for: 2m
        labels: {team: risk, severity: critical}
        annotations:
          summary: "Accounts at {{ $labels.house }} with a {{ $labels.kind }} warning: {{ $value }}"
          runbook: docs/runbook.md#pricesstale
      - alert: ParametersIncomplete
        expr: sum by (house, kind) (max by (shard, house, kind) (margin_warned_accounts{kind!~".*_price"})) > 0
        for: 5m
        labels: {team: risk, severity: warning}
        annotations:
          summary: "Accounts at {{ $labels.house }} with a {{ $labels.kind }} warning: {{ $value }}"
          runbook: docs/runbook.md#parametersincomplete
      - alert: CesmLate
        expr: max(margin:cesm_age_seconds) > 660
        for: 1m
        labels: {team: risk, severity: critical}
        annotations:
          summary: "The last CESM mark is {{ $value | humanizeDuration }} old"
          runbook: docs/runbook.md#cesmlate

  - name: operations
    rules:
      - alert: ProcessDown
        expr: up{job="margin-engine"} == 0
        for: 1m
        labels: {team: operations, severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not answer"
          runbook: docs/runbook.md#processdown
      - alert: SequencerMissing
        expr: absent(margin_clock)
        for: 1m
        labels: {team: operations, severity: critical}
        annotations:
          summary: No sequencer is active, so no event is margined
          runbook: docs/runbook.md#sequencermissing
      - alert: ShardUnowned
        expr: max by (shard) (margin_journal_written) unless on (shard) margin_journal_applied
        for: 1m
        labels: {team: operations, severity: critical}
        annotations:
          summary: "No worker runs shard {{ $labels.shard }}"
          runbook: docs/runbook.md#shardunowned
      - alert: WorkerBehind
        expr: max by (shard) (margin_journal_applied) < max by (shard) (margin_journal_written offset 30s)
        for: 1m
        labels: {team: operations, severity: critical}
        annotations:
          summary: "Shard {{ $labels.shard }} is over 30 s behind the journal"
          runbook: docs/runbook.md#workerbehind
      - alert: EngineClockBehind
        expr: time() - max by (shard) (margin_engine_time_seconds) > 60 and on () margin_clock{clock="wall"}
        for: 1m
        labels: {team: operations, severity: critical}
        annotations:
          summary: "Engine time of shard {{ $labels.shard }} is over a minute behind the wall clock"
          runbook: docs/runbook.md#engineclockbehind
      - alert: InputBacklog
        expr: max(margin_input_backlog) > 10000
        for: 2m
        labels: {team: operations, severity: warning}
        annotations:
          summary: "Input records waiting for the sequencer: {{ $value }}"
          runbook: docs/runbook.md#inputbacklog
      - alert: CallsSlow
        expr: histogram_quantile(0.99, sum by (le) (rate(margin_event_to_call_seconds_bucket[5m]))) > 5
        labels: {team: operations, severity: warning}
        annotations:
          summary: Over 1% of recent margin calls took more than 5 s
          runbook: docs/runbook.md#callsslow
      - alert: EventsRejected
        expr: margin:rejected_events:increase5m > 0
        labels: {team: operations, severity: warning}
        annotations:
          summary: Input was rejected in the last 5 minutes, and counts in no margin
          runbook: docs/runbook.md#eventsrejected
      - alert: EventsParked
        expr: sum(max by (shard) (margin_parked_events)) > 0
        for: 5m
        labels: {team: operations, severity: warning}
        annotations:
          summary: "Events waiting for something unknown: {{ $value }}"
          runbook: docs/runbook.md#eventsparked
      - alert: CacheFailing
        expr: sum(increase(margin_cache_failures_total[2m])) > 0
        for: 3m
        labels: {team: operations, severity: warning}
        annotations:
          summary: Writes to Redis keep failing, so the desk's figures are stale
          runbook: docs/runbook.md#cachefailing
      - alert: RoleFlapping
        expr: sum by (role) (changes(margin_recoveries_total[15m])) > 5
        labels: {team: operations, severity: warning}
        annotations:
          summary: "The {{ $labels.role }} role keeps being taken over"
          runbook: docs/runbook.md#roleflapping
      - alert: DeliveryFailing
        expr: sum by (receiver) (increase(margin_deliveries_total{result="failed"}[5m])) > 2
        labels: {team: operations, severity: warning}
        annotations:
          summary: "Posts to {{ $labels.receiver }} are failing"
          runbook: docs/runbook.md#deliveryfailing
      - alert: CallsUndelivered
        expr: max by (receiver) (margin_oldest_undelivered_seconds) > 300
        labels: {team: operations, severity: critical}
        annotations:
          summary: "A margin call has waited {{ $value | humanizeDuration }} for {{ $labels.receiver }}"
          runbook: docs/runbook.md#callsundelivered
      # A site with no webhooks has no such series at any time, and should delete this rule.
      - alert: DispatcherMissing
        expr: absent(margin_undelivered_calls)
        for: 2m
        labels: {team: operations, severity: critical}
        annotations:
          summary: No dispatcher is active, so no margin call is delivered
          runbook: docs/runbook.md#dispatchermissing
