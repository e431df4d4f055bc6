"""The requests of a judge: rank, unrank and rankings."""

from asktell.errors import InvalidType, InvalidValue
from asktell.remote import messages
from asktell.remote.messages import Code, Judgement, Message, Rank, Refusal, Unrank
from asktell.results.view import View
from asktell.session.session import Session


class Judging:
    def __init__(self, session: Session) -> None:
        self._session = session
        # Who gave each ranking to this server. Two judges who agree have given two.
        self._judges: dict[int, str] = {}

    def answer(self, request: Judgement, view: View) -> Message:
        """The reply's keys besides `status`."""
        try:
            if isinstance(request, Rank):
                return {"number": self._rank(request, view)}
            if isinstance(request, Unrank):
                self._session.unrank(request.number)
                return {}
        except (InvalidValue, InvalidType) as error:
            raise Refusal(Code.BAD_RANKING, str(error)) from None
        return {"rankings": [{"number": n, "order": each} for n, each in view.rankings.items()]}

    def _rank(self, rank: Rank, view: View) -> int:
        """A repeat is known by what the study holds, and so also after a restart."""
        order = [sorted(_number(id, view) for id in group) for group in rank.order if group]
        if rank.replaces is not None:
            return self._session.rank(order, rank.replaces)
        for number, stored in view.rankings.items():
            is_own = self._judges.get(number, rank.worker) == rank.worker
            if number > rank.after and stored == order and is_own:
                return number
        self._judges[number := self._session.rank(order)] = rank.worker
        return number


def _number(id: str | int, view: View) -> int:
    """`status` gives the favourite by its number, so that will do for an id."""
    tag = view.settings.tag
    return messages.read_id(
        messages.wire_id(tag, id) if isinstance(id, int) else id, tag, view.count
    )
