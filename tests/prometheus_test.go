//go:build !guest

package tests

import (
	"context"
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/vishvananda/netlink"

	"ngaplb/ctrl/api"
	"ngaplb/sim"
)

// prometheus is a server in the first host's namespace, which scrapes both hosts.
type prometheus struct {
	*bed
	client http.Client
}

func (b *pairBed) startPrometheus() *prometheus {
	dir := b.TempDir()
	b.must(os.WriteFile(dir+"/alerts.yaml", []byte(b.readFile("../packaging/alerts.yaml")), 0o644))
	b.must(os.WriteFile(dir+"/config", []byte(`{global: {scrape_interval: 200ms, evaluation_interval: 200ms}, rule_files: [alerts.yaml],
  scrape_configs: [{job_name: ngaplb, static_configs: [{targets: ["127.0.0.1:9412", "10.0.2.102:9412"]}]}]}`), 0o644))
	server := exec.Command("prometheus", "--config.file="+dir+"/config", "--storage.tsdb.path="+dir+"/data", "--web.listen-address=127.0.0.1:9090")
	ns := b.active.ns
	b.must(ns.Start(server, syscall.SIGKILL))
	b.Cleanup(func() {
		_ = server.Process.Kill()
		_ = server.Wait()
	})
	dial := func(_ context.Context, network, address string) (conn net.Conn, err error) {
		err = ns.Do(func() (err error) {
			conn, err = net.Dial(network, address)
			return err
		})
		return conn, err
	}
	return &prometheus{b.bed, http.Client{Transport: &http.Transport{DisableKeepAlives: true, DialContext: dial}}}
}

// await waits until a query gives a number.
func (p *prometheus) await(query string) {
	p.Helper()
	p.until("there is data for "+query, func() bool {
		response, err := p.client.Get("http://127.0.0.1:9090/api/v1/query?query=" + url.QueryEscape(query))
		if err != nil {
			return false
		}
		defer func() { _ = response.Body.Close() }()
		var answer struct {
			Data struct{ Result []struct{ Value [2]any } }
		}
		err = json.NewDecoder(response.Body).Decode(&answer)
		return err == nil && len(answer.Data.Result) > 0 && answer.Data.Result[0].Value[1] != "NaN"
	})
}

// awaitAlert takes one that is pending too.
func (p *prometheus) awaitAlert(name string) {
	p.Helper()
	p.await(fmt.Sprintf("ALERTS{alertname=%q}", name))
}

func (b *bed) readFile(path string) string {
	text, err := os.ReadFile(path)
	b.must(err)
	return string(text)
}

func TestDashboardAndAlertsWorkInPrometheus(t *testing.T) {
	b := newPairBed(t, 2)
	b.standby.more = "metrics: {listen: '10.0.2.102:9412'}"
	p := b.startPrometheus()
	b.startPair(1)
	load := b.load(2)
	b.progress(load, 10)
	b.checkMetricNames()

	p.await("sum(up) == 2")
	p.awaitPanels()
	b.drain(load)
	p.awaitNoAlert()

	b.killAMF(0)
	p.await(`ALERTS{alertname="NgaplbAMFDown", amf="amf0", instance="127.0.0.1:9412"}`)
	b.raisePairAlerts(p)
}

func (b *bed) checkMetricNames() {
	_, metrics := b.get("/metrics")
	lint := exec.Command("promtool", "check", "metrics")
	lint.Stdin = strings.NewReader(metrics)
	if out, err := lint.CombinedOutput(); err != nil {
		b.Errorf("%s", out)
	}
	b.run(b.balancer, "promtool check rules ../packaging/alerts.yaml")
	for _, name := range regexp.MustCompile(`ngaplb_\w+`).FindAllString(b.readFile("../packaging/alerts.yaml"), -1) {
		if !regexp.MustCompile(`(?m)^` + name + `\b`).MatchString(metrics) {
			b.Errorf("an alert uses %s, which is no metric", name)
		}
	}
	manual := b.readFile("../docs/metrics.md")
	for _, match := range regexp.MustCompile(`# TYPE (ngaplb_\w+)|reason="(\w+)"`).FindAllStringSubmatch(metrics, -1) {
		if !strings.Contains(manual, "`"+match[1]+match[2]+"`") {
			b.Errorf("docs/metrics.md lacks %s", match[0])
		}
	}
}

func (p *prometheus) awaitPanels() {
	var dashboard struct {
		Panels []struct{ Targets []struct{ Expr string } }
	}
	p.must(json.Unmarshal([]byte(p.readFile("../packaging/dashboard.json")), &dashboard))
	for _, panel := range dashboard.Panels {
		for _, target := range panel.Targets {
			p.await(strings.NewReplacer("$instance", ".*", "$__rate_interval", "1m").Replace(target.Expr))
		}
	}
}

// awaitNoAlert asks the rules' own queries, since ALERTS is empty before they are evaluated too. It
// passes over those on rates, which remember a stall of the machine for minutes.
func (p *prometheus) awaitNoAlert() {
	for _, match := range regexp.MustCompile(`expr: (.*)`).FindAllStringSubmatch(p.readFile("../packaging/alerts.yaml"), -1) {
		if query := match[1]; !strings.Contains(query, "rate(") {
			p.await("absent(" + query + ")")
		}
	}
}

func (b *pairBed) raisePairAlerts(p *prometheus) {
	b.must(b.standby.ns.Do(func() error {
		conn, err := net.Dial("udp", "10.0.3.1:38413")
		if err != nil {
			return err
		}
		defer func() { _ = conn.Close() }()
		_, err = conn.Write([]byte("not of the pair"))
		return err
	}))
	b.rewrite(b.standby, "source:", "name: other\nsource:")
	b.must(b.standby.daemon.Reload())
	p.await(`ALERTS{alertname="NgaplbPairRefusesDatagrams", reason="damaged"}`)
	p.awaitAlert("NgaplbPairDiffers")

	b.setPorts(netlink.LinkSetDown, b.standby.linkPort())
	b.awaitState(b.active, api.Alone)
	b.attach(b.gnbs[0], 5, sim.Access{}) // which the copy misses
	p.awaitAlert("NgaplbPairNotInSync")
	b.takeFrom(b.active)
	p.awaitAlert("NgaplbPairNotServing")
	b.give(b.standby)
	p.awaitAlert("NgaplbPairStaleGNBs")
	b.changeAddress(b.active, "front", netlink.AddrAdd)
	p.awaitAlert("NgaplbPairBothActive")
}

// A lasting lag needs a slow link, and so is played to the rules.
func TestTheLagAlertPassesOverAMoment(t *testing.T) {
	play := exec.Command("promtool", "test", "rules", "/dev/stdin")
	rules, err := filepath.Abs("../packaging/alerts.yaml")
	if err != nil {
		t.Fatal(err)
	}
	play.Stdin = strings.NewReader(`{rule_files: [` + rules + `], tests: [{interval: 1m,
  input_series: [{series: 'ngaplb_pair_lag_seconds{instance="slow"}', values: 0.07x10}, {series: 'ngaplb_pair_lag_seconds{instance="once"}', values: 0x4 0.09 0x5}],
  promql_expr_test: [{expr: 'count by (instance) (ALERTS{alertname="NgaplbPairLags"})', eval_time: 6m, exp_samples: [{labels: '{instance="slow"}', value: 1}]}]}]}`)
	if out, err := play.CombinedOutput(); err != nil {
		t.Errorf("%s", out)
	}
}
