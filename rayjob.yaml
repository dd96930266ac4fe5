# A study on Kubernetes, through KubeRay. docs/clusters.md says what it needs.
# Change the image, the volume's claim and the study's path. It has only been checked against KubeRay's schema.
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: hinosf
spec:
  entrypoint: hinosf run /data/my-study/study.yaml --address auto --out /data/results/my-study
  backoffLimit: 2  # Each retry gets a new cluster, and resumes the study.
  shutdownAfterJobFinishes: true
  rayClusterSpec:
    rayVersion: "2.61.0"
    authOptions:
      mode: token
    headGroupSpec:
      rayStartParams:
        num-cpus: "0"  # Its cores are for the driver.
        disable-usage-stats: "true"
      template:
        spec:
          containers:
            - name: head
              image: registry.example.com/hinosf:latest
              env:
                # Even with statistics off, the head would send one report, unless it has nowhere to send it.
                - {name: RAY_USAGE_STATS_REPORT_URL, value: "off:/"}
              resources:
                limits: {cpu: "2", memory: 8Gi}
              volumeMounts:
                - {name: data, mountPath: /data}
          volumes:
            - name: data
              persistentVolumeClaim: {claimName: hinosf-data}
    workerGroupSpecs:
      - groupName: workers
        replicas: 4
        minReplicas: 4
        maxReplicas: 4
        rayStartParams: {}
        template:
          spec:
            containers:
              - name: worker
                image: registry.example.com/hinosf:latest
                resources:
                  limits: {cpu: "8", memory: 16Gi}
