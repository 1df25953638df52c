# One deployment a Prometheus: the rules add up all series of the job `margin-engine`.
global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files:
  - rules.yml

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]

scrape_configs:
  - job_name: margin-engine
    static_configs:
      - targets: ["sequencer:9464", "worker-1:9464", "worker-2:9464", "dispatcher:9464", "desk:9464"]
