apiVersion: 1
providers:
  - name: castplan
    type: file
    options: { path: /etc/grafana/dashboards }
