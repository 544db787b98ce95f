# ngaplb's configuration. `ngaplb check` prints every key with its value, and `ngaplb doctor`
# checks the host and the AMFs against it.

# The address of this host that gNBs connect to. Several make it multihomed.
listen: [10.0.1.1]

# Give each AMF its own AMF Pointer. GUAMIs, slices and capacity are learnt from NG Setup.
amfs:
  - name: amf0
    address: 10.0.2.11
  - name: amf1
    address: 10.0.2.12

# allow_gnbs: [10.0.1.0/24]
# control_group: adm
