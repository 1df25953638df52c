apiVersion: 1
providers:
  - name: margin-engine
    folder: Margin engine
    type: file
    allowUiUpdates: false
    options:
      path: /etc/grafana/dashboards
