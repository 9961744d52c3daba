global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  # CastplanDown expects this job name.
  - job_name: castplan
    static_configs:
      - targets: ["castplan:8460"]
