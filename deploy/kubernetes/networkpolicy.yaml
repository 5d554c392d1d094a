# Whoever reaches a scheduler or a worker can run code on it. Admit only the DaskJob's own pods.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: blockdbd
spec:
  podSelector:
    matchLabels: {dask.org/cluster-name: blockdbd}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {dask.org/cluster-name: blockdbd}
