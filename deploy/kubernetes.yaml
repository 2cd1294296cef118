# The shop, split over front and back pods that meet through NATS. Build the image, push it where
# the cluster can pull it, put its name in both `image: shop:1.0.0` lines, and then:
#
#   kubectl create secret generic shop --from-literal=admin-token="$(openssl rand -hex 24)"
#   kubectl apply -f deploy/kubernetes.yaml
#   kubectl port-forward service/shop 8080:80
apiVersion: v1
kind: Service
metadata: { name: shop }
spec:
  selector: { app: shop, part: front }
  ports:
    - { name: http, port: 80, targetPort: http }
---
apiVersion: apps/v1
kind: Deployment
metadata: { name: shop-front }
spec:
  replicas: 2
  selector:
    matchLabels: { app: shop, part: front }
  template:
    metadata:
      labels: { app: shop, part: front }
    spec:
      # Kubernetes would set variables such as SHOP_PORT and NATS_PORT.
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: shop
          image: shop:1.0.0
          env:
            - { name: SERVICES_ENABLED, value: "http,orders" }
            - { name: NATS_URL, value: "nats://shop-nats:4222" }
            - { name: ADMIN_ADDR, value: "0.0.0.0:2223" }
            - { name: DENO_V8_FLAGS, value: "--max-heap-size=256" }
            - name: ADMIN_TOKEN
              valueFrom:
                secretKeyRef: { name: shop, key: admin-token, optional: true }
          ports:
            - { name: http, containerPort: 8080 }
            - { name: admin, containerPort: 2223 }
          startupProbe:
            httpGet: { path: /healthz, port: admin }
            periodSeconds: 1
            failureThreshold: 60
          livenessProbe:
            httpGet: { path: /healthz, port: admin }
            timeoutSeconds: 5
          readinessProbe:
            httpGet: { path: /readyz, port: admin }
            periodSeconds: 2
          resources:
            requests: { cpu: 100m, memory: 128Mi }
            limits: { memory: 512Mi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: tmp, mountPath: /tmp }
      volumes:
        - { name: tmp, emptyDir: {} }
---
apiVersion: apps/v1
kind: StatefulSet
metadata: { name: shop-back }
spec:
  replicas: 1 # It keeps the orders in one SQLite file.
  serviceName: shop-back
  selector:
    matchLabels: { app: shop, part: back }
  template:
    metadata:
      labels: { app: shop, part: back }
    spec:
      # Kubernetes would set variables such as SHOP_PORT and NATS_PORT.
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: shop
          image: shop:1.0.0
          env:
            - { name: SERVICES_ENABLED, value: "store,receipts" }
            - { name: NATS_URL, value: "nats://shop-nats:4222" }
            - { name: ADMIN_ADDR, value: "0.0.0.0:2223" }
            - { name: DENO_V8_FLAGS, value: "--max-heap-size=256" }
            - name: ADMIN_TOKEN
              valueFrom:
                secretKeyRef: { name: shop, key: admin-token, optional: true }
          ports:
            - { name: admin, containerPort: 2223 }
          startupProbe:
            httpGet: { path: /healthz, port: admin }
            periodSeconds: 1
            failureThreshold: 60
          livenessProbe:
            httpGet: { path: /healthz, port: admin }
            timeoutSeconds: 5
          readinessProbe:
            httpGet: { path: /readyz, port: admin }
            periodSeconds: 2
          resources:
            requests: { cpu: 100m, memory: 128Mi }
            limits: { memory: 512Mi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: tmp, mountPath: /tmp }
            - { name: data, mountPath: /data }
      volumes:
        - { name: tmp, emptyDir: {} }
  volumeClaimTemplates:
    - metadata: { name: data }
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 1Gi }
---
apiVersion: v1
kind: Service
metadata: { name: shop-nats }
spec:
  selector: { app: shop, part: nats }
  ports:
    - { name: client, port: 4222, targetPort: client }
---
apiVersion: apps/v1
kind: StatefulSet
metadata: { name: shop-nats }
spec:
  replicas: 1
  serviceName: shop-nats
  selector:
    matchLabels: { app: shop, part: nats }
  template:
    metadata:
      labels: { app: shop, part: nats }
    spec:
      automountServiceAccountToken: false
      securityContext: { runAsNonRoot: true, runAsUser: 10001, fsGroup: 10001 }
      containers:
        - name: nats
          image: nats:2.11-alpine
          args: ["--jetstream", "--store_dir=/data", "--http_port=8222"]
          ports:
            - { name: client, containerPort: 4222 }
            - { name: monitor, containerPort: 8222 }
          livenessProbe:
            tcpSocket: { port: monitor }
          readinessProbe:
            httpGet: { path: /healthz, port: monitor }
            periodSeconds: 2
          volumeMounts:
            - { name: data, mountPath: /data }
  volumeClaimTemplates:
    - metadata: { name: data }
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 1Gi }
---
# NATS asks for no password here, so only the shop's own pods may reach it.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: { name: shop-nats }
spec:
  podSelector:
    matchLabels: { app: shop, part: nats }
  ingress:
    - from:
        - podSelector:
            matchLabels: { app: shop }
      ports:
        - { port: client }
