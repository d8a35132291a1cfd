# Three NATS servers and two replicas of each role. On one machine this shows the shape; it survives that machine no
# better than one node does.
#   ./make-secrets, and put your app in cluster.yaml
#   docker compose -f compose.cluster.yaml up -d
name: tenure-cluster

x-nats: &nats
  image: nats:2.15.3
  command: [-c, /etc/tenure/nats.conf]
  working_dir: /etc/tenure
  restart: unless-stopped
x-nats-environment: &nats-environment
  NATS_LISTEN: 0.0.0.0:4222
  NATS_MONITOR: 0.0.0.0:8222
  NATS_CLUSTER_LISTEN: 0.0.0.0:6222
  NATS_ROUTES: "[nats://nats1:6222, nats://nats2:6222, nats://nats3:6222]"
  NATS_STORE: /data
  NATS_PASSWORD: ${NATS_PASSWORD:?run ./make-secrets}
x-nats-config: &nats-config ./nats.conf:/etc/tenure/nats.conf:ro
x-nats-secrets: &nats-secrets ./secrets:/etc/tenure/secrets:ro

x-tenure: &tenure
  build: {context: .., dockerfile: deploy/Dockerfile}
  pull_policy: build
  env_file: .env
  environment: {TENURE_CONFIG: /etc/tenure/tenure.yaml}
  depends_on: [nats1, nats2, nats3]
  tmpfs: [/tmp]
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped
  stop_grace_period: 45s
x-config: &config ./cluster.yaml:/etc/tenure/tenure.yaml:ro
x-authority: &authority ./secrets/ca.pem:/etc/tenure/secrets/ca.pem:ro

services:
  nats1: {<<: *nats, environment: {<<: *nats-environment, NATS_NAME: nats1}, volumes: ["nats1:/data", *nats-config, *nats-secrets]}
  nats2: {<<: *nats, environment: {<<: *nats-environment, NATS_NAME: nats2}, volumes: ["nats2:/data", *nats-config, *nats-secrets]}
  nats3: {<<: *nats, environment: {<<: *nats-environment, NATS_NAME: nats3}, volumes: ["nats3:/data", *nats-config, *nats-secrets]}

  runtime1: {<<: *tenure, command: [serve, --roles, runtime], volumes: ["runtime1:/var/lib/tenure", *config, *authority]}
  runtime2: {<<: *tenure, command: [serve, --roles, runtime], volumes: ["runtime2:/var/lib/tenure", *config, *authority]}
  ingest1: {<<: *tenure, command: [serve, --roles, ingest], volumes: ["ingest1:/var/lib/tenure", *config, *authority]}
  ingest2: {<<: *tenure, command: [serve, --roles, ingest], volumes: ["ingest2:/var/lib/tenure", *config, *authority]}
  warehouse1: {<<: *tenure, command: [serve, --roles, warehouse], volumes: ["warehouse1:/var/lib/tenure", *config, *authority], ports: ["127.0.0.1:8081:8081"]}
  warehouse2: {<<: *tenure, command: [serve, --roles, warehouse], volumes: ["warehouse2:/var/lib/tenure", *config, *authority], ports: ["127.0.0.1:8082:8081"]}

  proxy:
    image: nginx:1.28
    depends_on: [runtime1, runtime2, ingest1, ingest2]
    ports: ["443:443"]
    volumes: ["./nginx.conf:/etc/nginx/conf.d/default.conf:ro", "./secrets/public:/etc/tenure/public:ro"]
    restart: unless-stopped

volumes: {nats1: , nats2: , nats3: , runtime1: , runtime2: , ingest1: , ingest2: , warehouse1: , warehouse2: }
