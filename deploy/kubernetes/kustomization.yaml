# Set the brokers and the image here, create the token, then apply:
#   kubectl create secret generic castplan --from-literal=token="$(openssl rand -hex 24)"
#   kubectl apply --kustomize deploy/kubernetes
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - castplan.yaml
images:
  - name: castplan
    newName: castplan
    newTag: 0.1.0
configMapGenerator:
  - name: castplan
    literals:
      - CASTPLAN_KAFKA=kafka:9092
      # Used when castplan creates the topics. A replica without a partition stands by.
      - CASTPLAN_KAFKA_PARTITIONS=6
      - CASTPLAN_WORKERS=1
      # If you raise this, raise the liveness probe's failureThreshold in castplan.yaml too.
      - CASTPLAN_STUCK_AFTER=300
