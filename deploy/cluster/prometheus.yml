global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: mendwatch
    static_configs:
      - targets: ["mendwatch:9731", "mendwatch-2:9731", "mendwatch-3:9731"]
