package actorhost

import (
	"sync"

	"github.com/asynkron/protoactor-go/actor"
)

// mailbox is an actor's mailbox in virtual time: the sender's goroutine runs the actor immediately.
// Protoactor's synchronous dispatcher does the same, but through two queues in six objects, and
// in a large fleet each of those is a cache miss.
type mailbox struct {
	invoker actor.MessageInvoker

	mu     sync.Mutex
	isBusy bool
	queue  []envelope // posted while the actor was busy, such as messages to itself
}

type envelope struct {
	message  any
	isSystem bool
}

func (m *mailbox) RegisterHandlers(invoker actor.MessageInvoker, _ actor.Dispatcher) {
	m.invoker = invoker
}

func (m *mailbox) Start()                        {}
func (m *mailbox) PostUserMessage(message any)   { m.post(envelope{message, false}) }
func (m *mailbox) PostSystemMessage(message any) { m.post(envelope{message, true}) }

func (m *mailbox) UserMessageCount() int {
	m.mu.Lock()
	defer m.mu.Unlock()
	return len(m.queue)
}

func (m *mailbox) post(next envelope) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.isBusy {
		m.queue = append(m.queue, next)
		return
	}
	m.isBusy = true
	m.invoke(next)
	for len(m.queue) > 0 {
		next = m.queue[0]
		m.queue = m.queue[1:]
		m.invoke(next)
	}
	m.isBusy = false
}

// invoke runs the actor without the lock, so that it can send to itself.
func (m *mailbox) invoke(next envelope) {
	m.mu.Unlock()
	defer m.mu.Lock()
	if next.isSystem {
		m.invoker.InvokeSystemMessage(next.message)
	} else {
		m.invoker.InvokeUserMessage(next.message)
	}
}
