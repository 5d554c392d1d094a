# One stage as an indexed Job. run.sh fills in the placeholders.
apiVersion: batch/v1
kind: Job
metadata:
  generateName: blockdbd-${stage}-
spec:
  completionMode: Indexed
  completions: ${size}
  parallelism: ${size}
  backoffLimitPerIndex: 2
  ttlSecondsAfterFinished: 86400
  template:
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      securityContext:
        {runAsNonRoot: true, runAsUser: 10001, fsGroup: 10001, seccompProfile: {type: RuntimeDefault}}
      containers:
        - name: blockdbd
          image: ${image}
          command: ${command}
          env:
            - {name: BLOCKDBD_ARRAY_SIZE, value: "${size}"}
          envFrom:
            - secretRef: {name: blockdbd-s3, optional: true}
          resources:
            limits: {cpu: "2", memory: 4Gi}
          securityContext: {allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
          # With the source and the store in S3, delete the rest of this file.
          volumeMounts:
            - {name: data, mountPath: /data}
      volumes:
        - name: data
          persistentVolumeClaim: {claimName: blockdbd-data}
