// Package metrics serves Prometheus metrics and health checks.
package metrics

import (
	"fmt"
	"net/http"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"ngaplb/ctrl/api"
)

// Source is the part of the API that metrics are made from.
type Source interface {
	Status() (api.Status, error)
	AMFs() ([]api.AMF, error)
}

// Handler serves /metrics, /healthz, /readyz and /pairz.
func Handler(source Source) http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collector{source}, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: 4}))
	check := func(passes func(*api.Status) bool) http.HandlerFunc {
		return func(w http.ResponseWriter, _ *http.Request) {
			status, err := source.Status()
			if err != nil || !passes(&status) {
				w.WriteHeader(http.StatusServiceUnavailable)
			}
			_, _ = fmt.Fprintln(w, status.Health)
		}
	}
	mux.Handle("GET /healthz", check(func(*api.Status) bool { return true }))
	mux.Handle("GET /readyz", check(func(s *api.Status) bool { return s.Health == api.OK || s.Health == api.Degraded }))
	mux.Handle("GET /pairz", check(canSpareOtherHost))
	return mux
}

// canSpareOtherHost tells whether the other host of a pair could go without loss. It does not depend on
// the AMFs, since a rollout replaces at once all that is not ready.
func canSpareOtherHost(s *api.Status) bool {
	if s.Pair == nil {
		return false
	}
	followsActive := s.Pair.State == api.InSync && s.Pair.PeerRole == api.RoleActive
	return s.Pair.Serving || followsActive
}

// collector is unchecked: it describes nothing in advance.
type collector struct{ Source }

func (collector) Describe(chan<- *prometheus.Desc) {}

// family emits the samples of one metric, given each one's value and label values.
type family func(value float64, labels ...string)

type sink chan<- prometheus.Metric

func (s sink) family(kind prometheus.ValueType, name, help string, labels []string) family {
	desc := prometheus.NewDesc("ngaplb_"+name, help, labels, nil)
	return func(value float64, labels ...string) {
		s <- prometheus.MustNewConstMetric(desc, kind, value, labels...)
	}
}

func (s sink) counter(name, help string, labels ...string) family {
	return s.family(prometheus.CounterValue, name+"_total", help, labels)
}

func (s sink) gauge(name, help string, labels ...string) family {
	return s.family(prometheus.GaugeValue, name, help, labels)
}

func (s sink) byReason(name, help string, counts api.Counts) {
	emit := s.counter(name, help, "reason")
	for reason, n := range counts {
		emit(float64(n), reason)
	}
}

func oneIf(is bool) float64 {
	if is {
		return 1
	}
	return 0
}

// Collect puts no text from a peer in a label: AMFs go by their configured names.
func (c collector) Collect(metrics chan<- prometheus.Metric) {
	status, err := c.Status()
	var amfs []api.AMF
	if err == nil {
		amfs, err = c.AMFs()
	}
	if err != nil {
		metrics <- prometheus.NewInvalidMetric(prometheus.NewInvalidDesc(err), err)
		return
	}
	sink(metrics).status(status)
	if status.Pair != nil {
		sink(metrics).pair(status.Pair, pairName(status.Listen))
	}
	if dialsAMFs := status.Pair == nil || status.Pair.Serving; dialsAMFs {
		sink(metrics).amfs(amfs)
	}
}

func countKinds(warnings []api.Warning) map[api.WarningKind]float64 {
	counts := make(map[api.WarningKind]float64)
	for _, w := range warnings {
		counts[w.Kind]++
	}
	return counts
}

func (s sink) status(status api.Status) {
	s.gauge("build_info", "The running version.", "version")(1, status.Version)
	health := s.gauge("health", "1 for the daemon's present health.", "state")
	for _, h := range []api.Health{api.OK, api.Degraded, api.Down, api.Standby} {
		health(oneIf(status.Health == h), string(h))
	}
	s.gauge("warnings", "Warnings that `ngaplb ctl status` shows.")(float64(len(status.Warnings)))
	warning := s.gauge("warning", "Warnings of one kind; `ngaplb ctl status` gives the fix.", "kind")
	counts := countKinds(status.Warnings)
	for _, kind := range api.WarningKinds() {
		warning(counts[kind], string(kind))
	}

	s.counter("messages_received", "NGAP messages received: the sum of those relayed, consumed and dropped.")(float64(status.Messages.Received))
	s.counter("messages_consumed", "NGAP messages that ngaplb acted on itself.")(float64(status.Messages.Consumed))
	s.counter("messages_generated", "NGAP messages that ngaplb sent in its own name.")(float64(status.Messages.Generated))
	relayed := s.counter("messages_relayed", "NGAP messages relayed.", "procedure", "direction", "path")
	for _, p := range status.ByProcedure {
		relayed(float64(p.Count), p.Procedure, p.Direction, string(p.Path))
	}
	s.byReason("messages_dropped", "NGAP messages dropped.", status.MessageDrops)
	s.byReason("packets_dropped", "Packets and chunks dropped.", status.Drops)
	s.byReason("punts", "Packets that the kernel left to the daemon.", status.Punts)
	s.byReason("steered", "UE connections put on an AMF.", status.Steering)
	s.byReason("ues_released", "UE connections that ngaplb ended itself.", status.Releases)
	s.counter("retransmissions", "DATA chunks sent again.")(float64(status.Retransmissions))

	var throughStack uint64
	for _, n := range status.ThroughStack {
		throughStack += n
	}
	s.gauge("stack_associations", "Associations that go through the host's stack; `ngaplb ctl status` says why.")(float64(throughStack))

	used := s.gauge("table_used", "Entries in use; octets for the buffer.", "table")
	limit := s.gauge("table_limit", "The bound on ngaplb_table_used.", "table")
	for name, t := range status.Tables {
		used(float64(t.Used), name)
		limit(float64(t.Limit), name)
	}
}

func (s sink) amfs(amfs []api.AMF) {
	state := s.gauge("amf_state", "1 for an AMF's present state.", "amf", "state")
	admin := s.gauge("amf_admin_state", "1 for what the operator wants of an AMF.", "amf", "state")
	overloaded := s.gauge("amf_overloaded", "1 while an AMF says that it is overloaded.", "amf")
	warning := s.gauge("amf_warning", "Warnings of one kind about an AMF; `ngaplb ctl amf list` gives the fix.", "amf", "kind")
	weight := s.gauge("amf_weight", "An AMF's weight.", "amf")
	ues := s.gauge("amf_ues", "UE connections on an AMF.", "amf")
	gnbs := s.gauge("amf_gnbs", "gNBs by an AMF's answer to their NG Setup.", "amf", "answer")
	messages := s.counter("amf_messages", "NGAP messages relayed to an AMF, or received from it.", "amf", "direction")
	firstAnswer := prometheus.NewDesc("ngaplb_amf_first_answer_seconds", "Time from an Initial UE Message to the AMF's first message for that UE.", []string{"amf"}, nil)
	for _, a := range amfs {
		for _, each := range []api.AMFState{api.AMFUp, api.AMFIdle, api.AMFConnecting, api.AMFRefusing, api.AMFUnavailable, api.AMFDown} {
			state(oneIf(a.State == each), a.Name, string(each))
		}
		for kind, n := range countKinds(a.Warnings) {
			warning(n, a.Name, string(kind))
		}
		admin(1, a.Name, a.Admin)
		overloaded(oneIf(a.Overloaded), a.Name)
		weight(float64(a.Weight), a.Name)
		ues(float64(a.UEs), a.Name)
		gnbs(float64(a.GNBs), a.Name, "accepted")
		gnbs(float64(a.GNBsRefused), a.Name, "refused")
		messages(float64(a.Uplink), a.Name, "uplink")
		messages(float64(a.Downlink), a.Name, "downlink")
		buckets := make(map[float64]uint64)
		for _, b := range a.FirstAnswer.Buckets {
			buckets[b.Seconds] = b.Count
		}
		s <- prometheus.MustNewConstHistogram(firstAnswer, a.FirstAnswer.Count, a.FirstAnswer.SumSeconds, buckets, a.Name)
	}
}
