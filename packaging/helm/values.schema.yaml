# The source of ngaplb/values.schema.json. `make generate` writes that, with ../config.schema.json
# as the schema of `config`. ngaplb/values.yaml says what each value means.
$schema: http://json-schema.org/draft-07/schema#
title: The values of ngaplb's chart
type: object
additionalProperties: false
required: [image, nodes, config, discovery, multus, pair, instances, keepalived, metrics, cleanup]
properties:
  global: {type: object}
  # For a parent chart's condition.
  enabled: {type: boolean}
  image: {$ref: "#/definitions/image"}
  imagePullSecrets: {type: array, items: {type: object, required: [name]}}
  nodes:
    type: array
    maxItems: 2
    items:
      type: object
      additionalProperties: false
      required: [name]
      properties:
        name: {type: string, pattern: "^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$"}
        link: {type: string, pattern: "^[0-9a-fA-F.:]+$"}
        addresses: {$ref: "#/definitions/addresses"}
  config: {}
  nodeLabel: {type: string, minLength: 1}
  discovery:
    type: object
    additionalProperties: false
    properties:
      enabled: {type: boolean}
      selector: {$ref: "#/definitions/strings"}
      service: {type: string, pattern: "^([a-z0-9-]+(\\.[a-z0-9-]+)?)?$"}
      port: {$ref: "#/definitions/port"}
      clusterDomain: {type: string, pattern: "^[a-z0-9.-]*[a-z0-9]$"}
      amf: {type: object}
  multus:
    type: object
    additionalProperties: false
    properties:
      networks:
        type: array
        items:
          type: object
          required: [name]
          properties:
            name: {type: string}
            interface: {type: string, maxLength: 15}
            ips: {type: array, items: {type: string}}
  pair: {$ref: "#/definitions/keyed"}
  instances: {$ref: "#/definitions/keyed"}
  keepalived:
    type: object
    additionalProperties: false
    properties:
      enabled: {type: boolean}
      image: {$ref: "#/definitions/image"}
      interface: {type: string, maxLength: 15}
      virtualRouterId: {type: integer, minimum: 1, maximum: 255}
      addresses: {$ref: "#/definitions/addresses"}
      resources: {type: object}
  metrics:
    type: object
    additionalProperties: false
    properties:
      port: {$ref: "#/definitions/port"}
      serviceMonitor:
        type: object
        additionalProperties: false
        properties:
          enabled: {type: boolean}
          interval: {type: string, pattern: "^([0-9]+(ms|s|m|h))+$"}
          labels: {$ref: "#/definitions/strings"}
      alerts: {$ref: "#/definitions/labelled"}
      dashboard: {$ref: "#/definitions/labelled"}
  cleanup:
    type: object
    additionalProperties: false
    properties:
      enabled: {type: boolean}
  securityContext: {type: object}
  resources: {type: object}
  tolerations: {type: array, items: {type: object}}
  priorityClassName: {type: string}
  podAnnotations: {$ref: "#/definitions/strings"}
  podLabels: {$ref: "#/definitions/strings"}
definitions:
  port: {type: integer, minimum: 1, maximum: 65535}
  strings: {type: object, additionalProperties: {type: string}}
  image:
    type: object
    additionalProperties: false
    properties:
      repository: {type: string, minLength: 1}
      tag: {type: string}
      pullPolicy: {enum: [Always, IfNotPresent, Never]}
  addresses:
    type: array
    items:
      type: object
      additionalProperties: false
      required: [address, device]
      properties:
        address: {type: string, pattern: "^[0-9a-fA-F.:]+/[0-9]+$"}
        device: {type: string, minLength: 1, maxLength: 15}
  keyed:
    type: object
    additionalProperties: false
    properties:
      keySecret: {type: string}
  labelled:
    type: object
    additionalProperties: false
    properties:
      enabled: {type: boolean}
      labels: {$ref: "#/definitions/strings"}
