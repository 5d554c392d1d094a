# A cluster that lasts for one design. Set YOUR_IMAGE and the first command.
apiVersion: kubernetes.dask.org/v1
kind: DaskJob
metadata:
  name: blockdbd
spec:
  job:
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      securityContext: &user
        {runAsNonRoot: true, runAsUser: 10001, fsGroup: 10001, seccompProfile: {type: RuntimeDefault}}
      volumes: &volumes
        - name: data
          persistentVolumeClaim: {claimName: blockdbd-data}
      containers:
        - name: design
          image: &image YOUR_IMAGE
          # The operator sets DASK_SCHEDULER_ADDRESS and DASK_WORKER_NAME.
          command: [blockdbd, design, /data/forest.tif, "-n", "1000", --seed, "1",
                    -o, /data/forest.zarr, --scheduler, $(DASK_SCHEDULER_ADDRESS)]
          env: &patience # The scheduler's pod may start last.
            - {name: DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT, value: 600s}
          envFrom: &credentials
            - secretRef: {name: blockdbd-s3, optional: true}
          volumeMounts: &mounts
            - {name: data, mountPath: /data}
          resources:
            limits: {cpu: "1", memory: 4Gi}
          securityContext: &unprivileged
            {allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
  cluster:
    spec:
      worker:
        replicas: 4
        spec:
          automountServiceAccountToken: false
          securityContext: *user
          volumes: *volumes
          containers:
            - name: worker
              image: *image
              # Dask serves status pages even with --no-dashboard, so they are kept on loopback.
              command: [dask, worker, $(DASK_SCHEDULER_ADDRESS), --name, $(DASK_WORKER_NAME),
                        --no-dashboard, --dashboard-address, "127.0.0.1:0"]
              env: *patience
              envFrom: *credentials
              volumeMounts: *mounts
              resources:
                limits: {cpu: "2", memory: 4Gi}
              securityContext: *unprivileged
      scheduler:
        spec:
          automountServiceAccountToken: false
          securityContext: *user
          containers:
            - name: scheduler
              image: *image
              command: [dask, scheduler, --no-dashboard, --dashboard-address, "127.0.0.1:0"]
              ports:
                - {name: tcp-comm, containerPort: 8786, protocol: TCP}
              resources:
                limits: {cpu: "1", memory: 4Gi}
              securityContext: *unprivileged
        service:
          type: ClusterIP
          selector: {dask.org/cluster-name: blockdbd, dask.org/component: scheduler}
          ports:
            - {name: tcp-comm, port: 8786, targetPort: tcp-comm, protocol: TCP}
