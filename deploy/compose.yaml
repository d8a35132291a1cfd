# One node, with NATS embedded. The volume holds tenure.yaml, the key and the data.
#   docker compose run --rm tenure init --app-id 1234567890 --bundle-id com.example.app
#   docker compose up -d
#   docker compose exec tenure tenure dashboard
name: tenure
services:
  tenure:
    build: {context: .., dockerfile: deploy/Dockerfile}
    image: tenure
    pull_policy: build
    # Put a TLS proxy in front of the first.
    ports: ["127.0.0.1:8080:8080", "127.0.0.1:8081:8081"]
    volumes: ["tenure:/var/lib/tenure"]
    tmpfs: [/tmp]
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    restart: unless-stopped
    stop_grace_period: 45s
volumes:
  tenure:
