# promtool test rules deploy/prometheus/rules.test.yml
# Series have one sample a minute. Each alert is checked where it must be silent and where it must fire.
rule_files: [rules.yml]
evaluation_interval: 30s
group_eval_order: [derived, risk, operations]

tests:
  - name: a shard shown twice in a handover counts once
    interval: 1m
    input_series:
      - {series: 'margin_open_calls{shard="0",instance="a"}', values: "0 2 2 0"}
      - {series: 'margin_open_calls{shard="0",instance="b"}', values: "0 2 2 0"}
      - {series: 'margin_open_calls{shard="1",instance="b"}', values: "0 1 1 0"}
    alert_rule_test:
      - {alertname: MarginCallOpen, eval_time: 0m, exp_alerts: []}
      - {alertname: MarginCallOpen, eval_time: 3m, exp_alerts: []}
      - alertname: MarginCallOpen
        eval_time: 1m
        exp_alerts:
          - exp_labels: {team: risk, severity: warning}
            exp_annotations:
              summary: "Open margin calls: 3"
              runbook: docs/runbook.md#margincallopen

  - name: an overdue call fires at once
    interval: 1m
    input_series:
      - {series: 'margin_overdue_calls{shard="0"}', values: "0 1 0"}
    alert_rule_test:
      - {alertname: MarginCallOverdue, eval_time: 0m, exp_alerts: []}
      - {alertname: MarginCallOverdue, eval_time: 2m, exp_alerts: []}
      - alertname: MarginCallOverdue
        eval_time: 1m
        exp_alerts:
          - exp_labels: {team: risk, severity: critical}
            exp_annotations:
              summary: "Margin calls past their due time: 1"
              runbook: docs/runbook.md#margincalloverdue

  - name: only the band below a shortfall counts
    interval: 1m
    input_series:
      - {series: 'margin_utilisation_accounts{shard="0",house="ecc",band="90-100"}', values: "2x20"}
      - {series: 'margin_utilisation_accounts{shard="0",house="mmel",band="75-90"}', values: "9x20"}
    alert_rule_test:
      - {alertname: UtilisationHigh, eval_time: 14m, exp_alerts: []}
      - alertname: UtilisationHigh
        eval_time: 15m
        exp_alerts:
          - exp_labels: {team: risk, severity: warning, house: ecc}
            exp_annotations:
              summary: "Accounts at ecc using over 90% of their collateral: 2"
              runbook: docs/runbook.md#utilisationhigh

  - name: a parameter is not a price
    interval: 1m
    input_series:
      - {series: 'margin_warned_accounts{shard="0",house="ecc",kind="stale_price"}', values: "4x6"}
      - {series: 'margin_warned_accounts{shard="0",house="ecc",kind="stale_parameter"}', values: "1x6"}
    alert_rule_test:
      - {alertname: PricesStale, eval_time: 1m, exp_alerts: []}
      - alertname: PricesStale
        eval_time: 5m
        exp_alerts:
          - exp_labels: {team: risk, severity: critical, house: ecc, kind: stale_price}
            exp_annotations:
              summary: "Accounts at ecc with a stale_price warning: 4"
              runbook: docs/runbook.md#pricesstale

  - name: a price is not a parameter
    interval: 1m
    input_series:
      - {series: 'margin_warned_accounts{shard="0",house="ecc",kind="missing_price"}', values: "4x6"}
      - {series: 'margin_warned_accounts{shard="0",house="ecc",kind="missing_parameter"}', values: "1x6"}
    alert_rule_test:
      - {alertname: ParametersIncomplete, eval_time: 4m, exp_alerts: []}
      - alertname: ParametersIncomplete
        eval_time: 5m
        exp_alerts:
          - exp_labels: {team: risk, severity: warning, house: ecc, kind: missing_parameter}
            exp_annotations:
              summary: "Accounts at ecc with a missing_parameter warning: 1"
              runbook: docs/runbook.md#parametersincomplete

  - name: on the wall clock a mark ages even if the engine stands still
    interval: 1m
    input_series:
      - {series: 'margin_clock{clock="wall"}', values: "1x15"}
      - {series: 'margin_cesm_mark_seconds{shard="0"}', values: "0x15"}
      - {series: 'margin_engine_time_seconds{shard="0"}', values: "0x15"}
    alert_rule_test:
      - {alertname: CesmLate, eval_time: 11m, exp_alerts: []}
      - alertname: CesmLate
        eval_time: 13m
        exp_alerts:
          - exp_labels: {team: risk, severity: critical}
            exp_annotations:
              summary: "The last CESM mark is 13m 0s old"
              runbook: docs/runbook.md#cesmlate

  - name: on the event clock it does not
    interval: 1m
    input_series:
      - {series: 'margin_clock{clock="event"}', values: "1x15"}
      - {series: 'margin_cesm_mark_seconds{shard="0"}', values: "0x15"}
      - {series: 'margin_engine_time_seconds{shard="0"}', values: "300x15"}
    alert_rule_test:
      - {alertname: CesmLate, eval_time: 15m, exp_alerts: []}

  - name: other jobs are not ours
    interval: 1m
    input_series:
      - {series: 'up{job="margin-engine",instance="a"}', values: "1 0 0 0"}
      - {series: 'up{job="node",instance="b"}', values: "0x3"}
    alert_rule_test:
      - {alertname: ProcessDown, eval_time: 1m, exp_alerts: []}
      - alertname: ProcessDown
        eval_time: 2m
        exp_alerts:
          - exp_labels: {team: operations, severity: warning, job: margin-engine, instance: a}
            exp_annotations:
              summary: "a does not answer"
              runbook: docs/runbook.md#processdown

  - name: the sequencer goes
    interval: 1m
    input_series:
      - {series: 'margin_clock{clock="wall"}', values: "1 1 stale"}
    alert_rule_test:
      - {alertname: SequencerMissing, eval_time: 2m, exp_alerts: []}
      - alertname: SequencerMissing
        eval_time: 3m
        exp_alerts:
          - exp_labels: {team: operations, severity: critical}
            exp_annotations:
              summary: "No sequencer is active, so no event is margined"
              runbook: docs/runbook.md#sequencermissing

  - name: one shard of two loses its worker
    interval: 1m
    input_series:
      - {series: 'margin_journal_written{shard="0"}', values: "5x4"}
      - {series: 'margin_journal_written{shard="1"}', values: "5x4"}
      - {series: 'margin_journal_applied{shard="0"}', values: "5x4"}
      - {series: 'margin_journal_applied{shard="1"}', values: "5 stale"}
    alert_rule_test:
      - {alertname: ShardUnowned, eval_time: 1m, exp_alerts: []}
      - alertname: ShardUnowned
        eval_time: 2m
        exp_alerts:
          - exp_labels: {team: operations, severity: critical, shard: "1"}
            exp_annotations:
              summary: "No worker runs shard 1"
              runbook: docs/runbook.md#shardunowned

  - name: a stuck shard fires, and one that is busy but keeps up does not
    interval: 1m
    input_series:
      - {series: 'margin_journal_written{shard="0"}', values: "100+100x6"}
      - {series: 'margin_journal_written{shard="1"}', values: "100+100x6"}
      - {series: 'margin_journal_applied{shard="0"}', values: "90+100x6"}
      - {series: 'margin_journal_applied{shard="1"}', values: "100x6"}
    alert_rule_test:
      - {alertname: WorkerBehind, eval_time: 1m, exp_alerts: []}
      - alertname: WorkerBehind
        eval_time: 5m
        exp_alerts:
          - exp_labels: {team: operations, severity: critical, shard: "1"}
            exp_annotations:
              summary: "Shard 1 is over 30 s behind the journal"
              runbook: docs/runbook.md#workerbehind

  - name: one shard's time stands still
    interval: 1m
    input_series:
      - {series: 'margin_clock{clock="wall"}', values: "1x5"}
      - {series: 'margin_engine_time_seconds{shard="0"}', values: "0+60x5"}
      - {series: 'margin_engine_time_seconds{shard="1"}', values: "0x5"}
    alert_rule_test:
      - {alertname: EngineClockBehind, eval_time: 2m, exp_alerts: []}
      - alertname: EngineClockBehind
        eval_time: 3m
        exp_alerts:
          - exp_labels: {team: operations, severity: critical, shard: "1"}
            exp_annotations:
              summary: "Engine time of shard 1 is over a minute behind the wall clock"
              runbook: docs/runbook.md#engineclockbehind

  - name: the event clock may stand still
    interval: 1m
    input_series:
      - {series: 'margin_clock{clock="event"}', values: "1x5"}
      - {series: 'margin_engine_time_seconds{shard="0"}', values: "0x5"}
    alert_rule_test:
      - {alertname: EngineClockBehind, eval_time: 5m, exp_alerts: []}

  - name: a backlog must pass the limit and last
    interval: 1m
    input_series:
      - {series: 'margin_input_backlog', values: "10000x2 10001x3"}
    alert_rule_test:
      - {alertname: InputBacklog, eval_time: 2m, exp_alerts: []}
      - {alertname: InputBacklog, eval_time: 4m, exp_alerts: []}
      - alertname: InputBacklog
        eval_time: 5m
        exp_alerts:
          - exp_labels: {team: operations, severity: warning}
            exp_annotations:
              summary: "Input records waiting for the sequencer: 10001"
              runbook: docs/runbook.md#inputbacklog

  - name: quick calls, then slow ones
    interval: 1m
    input_series:
      - {series: 'margin_event_to_call_seconds_bucket{le="5.0"}', values: "0+10x5 50x4"}
      - {series: 'margin_event_to_call_seconds_bucket{le="10.0"}', values: "0+10x10"}
      - {series: 'margin_event_to_call_seconds_bucket{le="+Inf"}', values: "0+10x10"}
    alert_rule_test:
      - {alertname: CallsSlow, eval_time: 5m, exp_alerts: []}
      - alertname: CallsSlow
        eval_time: 8m
        exp_alerts:
          - exp_labels: {team: operations, severity: warning}
            exp_annotations:
              summary: "Over 1% of recent margin calls took more than 5 s"
              runbook: docs/runbook.md#callsslow

  - name: the sequencer rejects one event
    interval: 1m
    input_series:
      - {series: 'margin_events_total{topic="trades",result="rejected"}', values: "0 0 1x10"}
      - {series: 'margin_events_total{topic="trades",result="repeat"}', values: "0+5x12"}
    alert_rule_test:
      - {alertname: EventsRejected, eval_time: 1m, exp_alerts: []}
      - {alertname: EventsRejected, eval_time: 9m, exp_alerts: []}
      - alertname: EventsRejected
        eval_time: 2m
        exp_alerts:
          - exp_labels: {team: operations, severity: warning}
            exp_annotations:
              summary: "Input was rejected in the last 5 minutes, and counts in no margin"
              runbook: docs/runbook.md#eventsrejected

  - name: the engine refuses one event
    interval: 1m
    input_series:
      - {series: 'margin_outputs_total{topic="dead-letters"}', values: "0 0 1"}
      - {series: 'margin_outputs_total{topic="margins"}', values: "0+5x2"}
    alert_rule_test:
      - {alertname: EventsRejected, eval_time: 1m, exp_alerts: []}
      - alertname: EventsRejected
        eval_time: 2m
        exp_alerts:
          - exp_labels: {team: operations, severity: warning}
            exp_annotations:
              summary: "Input was rejected in the last 5 minutes, and counts in no margin"
              runbook: docs/runbook.md#eventsrejected

  - name: events stay parked
    interval: 1m
    input_series:
      - {series: 'margin_parked_events{shard="0"}', values: "3x5 0"}
    alert_rule_test:
      - {alertname: EventsParked, eval_time: 4m, exp_alerts: []}
      - {alertname: EventsParked, eval_time: 6m, exp_alerts: []}
      - alertname: EventsParked
        eval_time: 5m
        exp_alerts:
          - exp_labels: {team: operations, severity: warning}
            exp_annotations:
              summary: "Events waiting for something unknown: 3"
              runbook: docs/runbook.md#eventsparked

  - name: one failed write is mended silently, a run of them is not
    interval: 1m
    input_series:
      - {series: 'margin_cache_failures_total', values: "0 1x6 2+10x6"}
    alert_rule_test:
      - {alertname: CacheFailing, eval_time: 2m, exp_alerts: []}
      - {alertname: CacheFailing, eval_time: 5m, exp_alerts: []}
      - alertname: CacheFailing
        eval_time: 13m
        exp_alerts:
          - exp_labels: {team: operations, severity: warning}
            exp_annotations:
              summary: "Writes to Redis keep failing, so the desk's figures are stale"
              runbook: docs/runbook.md#cachefailing

  - name: many shards taken at once are one takeover
    interval: 1m
    input_series:
      - {series: 'margin_recoveries_total{role="worker"}', values: "0 16x9"}
      - {series: 'margin_recoveries_total{role="sequencer"}', values: "1+1x10"}
    alert_rule_test:
      - {alertname: RoleFlapping, eval_time: 5m, exp_alerts: []}
      - alertname: RoleFlapping
        eval_time: 6m
        exp_alerts:
          - exp_labels: {team: operations, severity: warning, role: sequencer}
            exp_annotations:
              summary: "The sequencer role keeps being taken over"
              runbook: docs/runbook.md#roleflapping

  - name: one failed post is not an outage
    interval: 1m
    input_series:
      - {series: 'margin_deliveries_total{receiver="bank",result="failed"}', values: "0 0 0+4x3"}
      - {series: 'margin_deliveries_total{receiver="chat",result="failed"}', values: "0 1x5"}
      - {series: 'margin_deliveries_total{receiver="chat",result="delivered"}', values: "0+9x6"}
    alert_rule_test:
      - {alertname: DeliveryFailing, eval_time: 2m, exp_alerts: []}
      - alertname: DeliveryFailing
        eval_time: 5m
        exp_alerts:
          - exp_labels: {team: operations, severity: warning, receiver: bank}
            exp_annotations:
              summary: "Posts to bank are failing"
              runbook: docs/runbook.md#deliveryfailing

  - name: a call waits over five minutes
    interval: 1m
    input_series:
      - {series: 'margin_oldest_undelivered_seconds{receiver="bank"}', values: "0+60x6 0"}
    alert_rule_test:
      - {alertname: CallsUndelivered, eval_time: 5m, exp_alerts: []}
      - {alertname: CallsUndelivered, eval_time: 7m, exp_alerts: []}
      - alertname: CallsUndelivered
        eval_time: 6m
        exp_alerts:
          - exp_labels: {team: operations, severity: critical, receiver: bank}
            exp_annotations:
              summary: "A margin call has waited 6m 0s for bank"
              runbook: docs/runbook.md#callsundelivered

  - name: the dispatcher goes
    interval: 1m
    input_series:
      - {series: 'margin_undelivered_calls{receiver="bank"}', values: "0 0 stale"}
    alert_rule_test:
      - {alertname: DispatcherMissing, eval_time: 3m, exp_alerts: []}
      - alertname: DispatcherMissing
        eval_time: 4m
        exp_alerts:
          - exp_labels: {team: operations, severity: critical}
            exp_annotations:
              summary: "No dispatcher is active, so no margin call is delivered"
              runbook: docs/runbook.md#dispatchermissing
