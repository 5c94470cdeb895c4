services:
  credrate:
    build: .
    ports:
      - "127.0.0.1:8080:8080"
    environment:
      DATABASE_URL: postgres://credrate@postgres/credrate
      PGPASSWORD: ${POSTGRES_PASSWORD:-only-for-trying-it-out}
      # Left empty, the first start makes a key and prints it once: see `docker compose logs credrate`.
      CREDRATE_ADMIN_KEY: ${CREDRATE_ADMIN_KEY:-}
    depends_on:
      postgres:
        condition: service_healthy
    stop_grace_period: 30s
    restart: unless-stopped

  postgres:
    image: postgres:17
    environment:
      POSTGRES_USER: credrate
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-only-for-trying-it-out}
    volumes:
      - data:/var/lib/postgresql/data
    healthcheck:
      # Over TCP: the server that runs while the image initialises listens only on its socket.
      test: ["CMD", "pg_isready", "--host=127.0.0.1", "--username=credrate"]
      interval: 2s
      retries: 30
    restart: unless-stopped

volumes:
  data:
