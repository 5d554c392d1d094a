# A Dask cluster on one machine. See README.md in this folder.
name: blockdbd

x-node: &node
  image: blockdbd
  pull_policy: never
  init: true
  user: "${RUN_AS:-10001}"
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  networks: [cluster]
  volumes: ["${DATA:?Set DATA to the absolute path of the folder with your population}:/data"]

# Dask serves status pages even with --no-dashboard, so they are kept on loopback.
services:
  scheduler:
    <<: *node
    command: [dask, scheduler, --no-dashboard, --dashboard-address, "127.0.0.1:0"]

  worker:
    <<: *node
    command: [dask, worker, "tcp://scheduler:8786", --nthreads, "${THREADS:-2}",
              --no-dashboard, --dashboard-address, "127.0.0.1:0"]
    depends_on: [scheduler]
    deploy:
      replicas: 2

  design:
    <<: *node
    profiles: [design]
    entrypoint: [blockdbd, design, --scheduler, "tcp://scheduler:8786"]
    depends_on: [scheduler, worker]

networks:
  cluster:
    internal: true
