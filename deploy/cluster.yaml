# Every replica's tenure.yaml, for compose.cluster.yaml. Secrets come from .env; add your Apple keys there as well.
apps:
  - id: 1234567890
    bundle_id: com.example.app
    # purchase_key: {issuer_id: "…", key_id: "…", private_key_file: "env:PURCHASE_KEY"}
data_dir: /var/lib/tenure/data
secret_file: env:TENURE_KEY
listen: ":8080"
admin_listen: ":8081"
admin_hosts: [runtime1, runtime2, ingest1, ingest2, warehouse1, warehouse2]
log_format: json
nats:
  url: tls://nats1:4222,tls://nats2:4222,tls://nats3:4222
  user: tenure
  password: env:NATS_PASSWORD
  ca_file: secrets/ca.pem
  monitor_urls: [http://nats1:8222, http://nats2:8222, http://nats3:8222]
