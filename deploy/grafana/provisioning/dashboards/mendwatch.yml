apiVersion: 1
providers:
  - name: mendwatch
    type: file
    options: {path: /var/lib/grafana/dashboards}
