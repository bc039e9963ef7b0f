services:
  demo:
    build: .
    init: true
    environment:
      DATABASE_URL: mysql://newsroom:${DATABASE_PASSWORD:-newsroom}@mariadb:3306/newsroom
      REDIS_URL: redis://redis:6379
    volumes:
      # The generated secret and admin password, which have to last as long as the database.
      - demo:/app/data
    ports:
      - '127.0.0.1:${PORT:-7777}:7777'
    depends_on:
      mariadb:
        condition: service_healthy
      redis:
        condition: service_healthy

  mariadb:
    image: mariadb:10.11
    environment:
      MARIADB_DATABASE: newsroom
      MARIADB_USER: newsroom
      MARIADB_PASSWORD: ${DATABASE_PASSWORD:-newsroom}
      MARIADB_RANDOM_ROOT_PASSWORD: '1'
    volumes:
      - mariadb:/var/lib/mysql
    healthcheck:
      test: ['CMD', 'healthcheck.sh', '--connect', '--innodb_initialized']
      interval: 5s
      timeout: 5s
      retries: 20

  redis:
    image: redis:7
    # It is only a cache: nothing is kept on disk, and old entries make room.
    command:
      ['redis-server', '--save', '', '--maxmemory', '256mb', '--maxmemory-policy', 'allkeys-lru']
    healthcheck:
      test: ['CMD', 'redis-cli', 'ping']
      interval: 5s
      timeout: 5s
      retries: 20

volumes:
  demo:
  mariadb:
