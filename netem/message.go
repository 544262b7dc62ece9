package netem

// message is a message in flight.
type message struct {
	link      Link
	via       []int // the brokers on its path
	id        uint64
	dropCause Outcome  // set if the drop was decided at send time
	payload   []byte   // nil until it is received from NATS
	wasHeld   bool     // it has already arrived once
	next      *message // in a messageQueue
}

// messageQueue is an intrusive FIFO queue.
type messageQueue struct {
	first, last *message
}

func (l *messageQueue) isEmpty() bool { return l.first == nil }

func (l *messageQueue) push(m *message) {
	if l.isEmpty() {
		l.first = m
	} else {
		l.last.next = m
	}
	l.last = m
}

func (l *messageQueue) pop() *message {
	m := l.first
	l.first = m.next
	m.next = nil
	return m
}

func (n *Network) newMessage() *message {
	last := len(n.freeList) - 1
	if last < 0 {
		return new(message)
	}
	m := n.freeList[last]
	n.freeList = n.freeList[:last]
	return m
}

func (n *Network) recycleMessage(m *message) {
	*m = message{}
	n.freeList = append(n.freeList, m)
}
