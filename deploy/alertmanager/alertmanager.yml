# Each team gets its own alerts, and critical ones also go to whoever is on call.
# The receivers post to the compose stack's example receiver: put your own chat, mail or pager in their place.
route:
  receiver: operations
  group_by: [alertname]
  group_wait: 10s
  group_interval: 1m
  repeat_interval: 4h
  routes:
    - matchers: ['severity="critical"']
      receiver: on-call
      repeat_interval: 30m
      continue: true
    - matchers: ['team="risk"']
      receiver: risk-desk
      group_wait: 0s
      repeat_interval: 1h
    - receiver: operations

# A cause mutes its symptoms. Risk alerts are never muted.
inhibit_rules:
  - source_matchers: ['alertname="WorkerBehind"']
    target_matchers: ['alertname="EngineClockBehind"']
    equal: [shard]
  - source_matchers: ['alertname="CallsUndelivered"']
    target_matchers: ['alertname="DeliveryFailing"']
    equal: [receiver]

receivers:
  - name: risk-desk
    webhook_configs:
      - url: http://receiver:8080/alerts/risk-desk
  - name: operations
    webhook_configs:
      - url: http://receiver:8080/alerts/operations
  - name: on-call
    webhook_configs:
      - url: http://receiver:8080/alerts/on-call
