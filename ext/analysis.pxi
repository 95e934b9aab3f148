# What the linker has to know of the recorded calls: which of them any output needs, in what order to run
# them, and which inputs reach what.

cdef bint comes_before(const Record& one, const Record& other) noexcept nogil:
    return one.instruction.segment < other.instruction.segment


cdef class Analysis:
    cdef Recorder recorder
    cdef vector[int64_t] bases      # of each block, among all the elements ever recorded
    cdef vector[char] needed        # by element
    cdef vector[short] reach        # by element: the latest stage of an input that reaches it, or -1
    cdef vector[short] span_stages  # the same for each span that is read
    cdef vector[Record] kept
    cdef vector[char] used, active  # by block
    cdef vector[char] ends          # by block: it holds an input or an output

    def __init__(self, Recorder recorder):
        cdef int64_t elements = 0
        cdef int32_t size
        self.recorder = recorder
        for size in recorder.sizes:
            self.bases.push_back(elements)
            elements += size
        self.needed.resize(elements + 1)
        self.reach.resize(elements + 1, -1)
        self.span_stages.resize(recorder.spans.size(), -1)
        self.used.resize(self.bases.size())
        self.active.resize(self.bases.size())
        self.ends.resize(self.bases.size())

    cdef inline Span* span(self, Record* record, int k) noexcept:
        return &self.recorder.spans[record.instruction.operands + k]

    cdef inline int64_t element(self, Span* span) noexcept:
        return self.bases[span.block] + span.start

    cdef int64_t use(self, int64_t address) except -1:
        cdef int64_t block = address >> 32, start = address & 0xffffffff
        if not 0 <= block < <int64_t>self.bases.size() or start >= self.recorder.sizes[block]:
            raise IndexError("an address lies outside its block")
        self.used[block] = self.ends[block] = True
        return self.bases[block] + start

    cdef void keep_needed(self):
        cdef vector[Record] backwards
        cdef Record* record
        cdef Span* span
        cdef char* flags
        cdef int position, k, i
        cdef char wanted
        for position in range(<int>self.recorder.records.size() - 1, -1, -1):
            record, wanted = &self.recorder.records[position], False
            for k in range(record.instruction.output_count):
                span = self.span(record, k)
                flags = &self.needed[self.element(span)]
                for i in range(span.size):
                    wanted |= flags[i]
            if wanted:
                backwards.push_back(record[0])
                # Outputs too: whatever began a sum that this call adds to has to run.
                for k in range(record.operand_count):
                    span = self.span(record, k)
                    self.used[span.block] = True
                    if k >= record.instruction.output_count or record.instruction.accumulates:
                        memset(&self.needed[self.element(span)], True, span.size)
        self.kept.assign(backwards.rbegin(), backwards.rend())

    cdef short latest(self, Span* span) noexcept:
        cdef short* reach = &self.reach[self.element(span)]
        cdef short found = -1
        cdef int i
        for i in range(span.size):
            found = max(found, reach[i])
        return found

    cdef void spread(self, Record* record) noexcept:
        """Pass the stages of a call's inputs to its outputs."""
        cdef Span* source
        cdef Span* target
        cdef short* written
        cdef short* read
        cdef short stage
        cdef int k, j, i
        for k in range(record.instruction.output_count, record.operand_count):
            source = self.span(record, k)
            stage, read = self.latest(source), &self.reach[self.element(source)]
            self.span_stages[record.instruction.operands + k] = stage
            # An active block is written after the setup, even where no input reaches, and so are its readers.
            for j in range(record.instruction.output_count if self.active[source.block] else 0):
                target = self.span(record, j)
                written, self.active[target.block] = &self.reach[self.element(target)], True
                if record.elementwise and source.size == target.size:
                    for i in range(target.size):
                        written[i] = max(written[i], read[i])
                else:
                    for i in range(target.size):
                        written[i] = max(written[i], stage)

    cdef void assign_stages(self) noexcept:
        cdef Record* record
        cdef Span* span
        cdef short stage
        cdef size_t position
        cdef int i
        cdef bint changed = True
        cdef vector[char] summed = vector[char](self.bases.size())
        for position in range(self.kept.size()):
            self.spread(&self.kept[position])
            summed[self.span(&self.kept[position], 0).block] |= self.kept[position].instruction.accumulates
        # Calls that add to the same numbers have to be skipped or run together.
        while changed:
            changed = False
            for position in range(self.kept.size()):
                record, span = &self.kept[position], self.span(&self.kept[position], 0)
                record.instruction.stage = stage = self.latest(span)
                for i in range(span.size if summed[span.block] else 0):
                    changed |= self.reach[self.element(span) + i] != stage
                    self.reach[self.element(span) + i] = stage

    cdef void order_by_segment(self) noexcept:
        """A call from outside any segment joins the latest that it reads from, while that is still in cache."""
        cdef vector[int] written_in = vector[int](self.bases.size())
        cdef Record* record
        cdef size_t position
        cdef int k, segment
        for position in range(self.kept.size()):
            record = &self.kept[position]
            segment = record.instruction.segment
            for k in range(record.operand_count):
                segment = max(segment, written_in[self.span(record, k).block])
            for k in range(record.instruction.output_count):
                written_in[self.span(record, k).block] = segment
            record.instruction.segment = segment
        stable_sort(self.kept.begin(), self.kept.end(), comes_before)

    cdef vector[int] confinement(self) noexcept:
        """For each block, the one segment that writes all that is needed of it and reads it, or else 0."""
        cdef vector[int] found = vector[int](self.bases.size(), -1)
        cdef vector[char] unwritten = self.needed
        cdef Record* record
        cdef Span* span
        cdef size_t position, block
        cdef int k, segment
        for position in range(self.kept.size()):
            record = &self.kept[position]
            segment = record.instruction.segment
            for k in range(record.operand_count):
                span = self.span(record, k)
                found[span.block] = segment if found[span.block] in (-1, segment) else 0
                if k < record.instruction.output_count:
                    memset(&unwritten[self.element(span)], False, span.size)
        for block in range(self.bases.size()):
            if found[block] < 0 or self.ends[block] or not self.active[block]:
                found[block] = 0
            elif memchr(&unwritten[self.bases[block]], True, self.recorder.sizes[block]):
                found[block] = 0
        return found
