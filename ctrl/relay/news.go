package relay

import (
	"ngaplb/bpf"
	"ngaplb/internal/relay/tally"
)

// news is the relay as env.News: it takes what a part has to say to the one above that acts on it.
type news Relay

func (n *news) AMFLost(amf bpf.AMFIndex, why string) { n.gnbs.AbortLinks(n.pool.At(amf), why) }

func (n *news) AMFRemoved(amf bpf.AMFIndex) { n.gnbs.ForgetAMF(n.pool.At(amf)) }

func (n *news) UEIgnored(ue bpf.UE) { n.ues.End(ue, tally.ReleaseTimeout) }

func (n *news) UEsLost() { n.ues.HurrySweeper() }

func (n *news) Undelivered(gnb bpf.GNBID, messages [][]byte) { n.ues.HandOn(n.gnbs.At(gnb), messages) }

func (n *news) RANIDCleared(id bpf.FrontID) {
	subject := n.env.Post.Subject() // the step is about something else
	n.env.Post.SetSubject(id)
	n.ues.SendWaiting(id)
	n.env.Post.SetSubject(subject)
}
