package ctrl

import (
	"log/slog"
	"maps"
	"slices"

	"ngaplb/ctrl/api"
)

// warnings are the daemon's standing problems with its host.
type warnings struct {
	log     *slog.Logger
	byTopic map[string]api.Warning
}

func newWarnings(log *slog.Logger) warnings {
	return warnings{log: log, byTopic: make(map[string]api.Warning)}
}

// raise logs a problem if it is new, and shows it in the status until it is withdrawn.
func (w *warnings) raise(topic, problem, fix string) {
	if w.byTopic[topic].Problem != problem {
		w.log.Warn("needs attention", "problem", problem, "fix", fix)
	}
	w.byTopic[topic] = api.Warning{Kind: api.WarnHost, Problem: problem, Fix: fix}
}

func (w *warnings) withdraw(topic string) { delete(w.byTopic, topic) }

// list gives them in the order of their topics.
func (w *warnings) list() (list []api.Warning) {
	for _, topic := range slices.Sorted(maps.Keys(w.byTopic)) {
		list = append(list, w.byTopic[topic])
	}
	return list
}
