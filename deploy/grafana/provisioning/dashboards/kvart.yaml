apiVersion: 1
providers:
  - name: kvart
    folder: kvart
    type: file
    options:
      path: /etc/grafana/dashboards
